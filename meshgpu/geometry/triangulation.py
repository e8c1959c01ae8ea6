"""Polygons to triangles."""

import numpy as np

from meshgpu.geometry.arrays import Array


def split_quads(positions: Array, indices: Array) -> Array:
    """Along the other diagonal where the first would fold a concave quad."""
    quads = indices.reshape(-1, 4)
    a, b, c, d = positions[quads.T]
    folds = np.einsum("qi,qi->q", np.cross(b - a, c - a), np.cross(c - a, d - a)) < 0
    return np.where(folds[:, None], quads[:, [1, 2, 3, 1, 3, 0]], quads[:, [0, 1, 2, 0, 2, 3]]).reshape(-1)

"""Whether triangles enclose a volume, without welding or sorting them."""

import numpy as np

from meshgpu.geometry.arrays import Array

_ODD = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)


def are_solids(positions: Array, triangles: Array, starts: Array) -> bool:
    """Whether each run of (T, 3) triangles is closed, and faces outwards. Equal positions count as one vertex."""
    first = _mixed(((positions + np.float32(0)).view(np.uint32) * _ODD).sum(axis=1))  # adding 0 turns -0 into 0
    a, b = first[triangles], _mixed(first)[triangles]
    # In a closed surface each edge is walked once each way, and the two cancel.
    edges = (a * (b[:, [1, 2, 0]] - b[:, [2, 0, 1]])).sum(axis=1)
    if np.add.reduceat(edges, starts).any():
        return False
    corners = positions[triangles].astype(np.float64) - positions[0]
    volumes = np.einsum("ti,ti->t", corners[:, 0], np.cross(corners[:, 1], corners[:, 2]))
    return bool((np.add.reduceat(volumes, starts) > 0).all())


def _mixed(hashes: Array) -> Array:
    for factor in _ODD[:2]:
        hashes = (hashes ^ hashes >> np.uint64(31)) * factor
    return hashes ^ hashes >> np.uint64(29)

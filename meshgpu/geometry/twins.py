"""Finds the surfaces that are modelled twice, once for each side."""

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.normals import flat_normals
from meshgpu.geometry.welding import row_hashes

_STEPS = 16.3  # of a normal's components; not whole, so that no common normal lies between two


def has_back_face(corners: Array) -> Array:
    """(T,) for (3 T, 3) float32 corners: whether a face that points the other way meets each corner.

    It goes by corners, since the two sides of a polygon may be cut into different triangles.
    """
    places, ways = corners + np.float32(0), np.rint(flat_normals(corners) * _STEPS).astype(np.int32)
    is_met = np.isin(row_hashes([places, -ways]), row_hashes([places, ways]))
    return is_met[0::3] & is_met[1::3] & is_met[2::3]

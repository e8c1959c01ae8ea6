"""A node's transform, from its pivots, offsets and rotations, and from the way in which it inherits scale."""

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.quaternions import from_euler, inverted, multiplied, rotated

PARAMETERS = (
    *(b"Lcl Translation", b"Lcl Rotation", b"Lcl Scaling", b"PreRotation", b"PostRotation"),
    *(b"RotationOffset", b"RotationPivot", b"ScalingOffset", b"ScalingPivot"),
)
TRANSLATION, ROTATION, SCALE, STRETCH = range(4)
"""The rows of a placing. The first three are also those of the parameters."""

ROTATION_ORDERS = np.array([(0, 1, 2), (0, 2, 1), (1, 2, 0), (1, 0, 2), (2, 0, 1), (2, 1, 0)])


def placings(parameters: Array, orders: Array, has_rotation_space: Array, metres_per_unit: float) -> Array:
    """(N, 4, 4): a TRS and a stretch of 1 for each of the (N, 9, 3) `PARAMETERS`."""
    moved, degrees, scale, before, after, *pivots = parameters.transpose(1, 0, 2)
    rotation = from_euler(degrees, orders)
    if before.any():
        rotation = multiplied(from_euler(before * has_rotation_space[:, None]), rotation)
    if after.any():
        rotation = multiplied(rotation, inverted(from_euler(after * has_rotation_space[:, None])))
    if parameters[:, -len(pivots) :].any():
        rotation_offset, rotation_pivot, scaling_offset, scaling_pivot = pivots
        origin = scaling_offset + scaling_pivot * (1 - scale) - rotation_pivot
        moved = moved + rotation_offset + rotation_pivot + rotated(origin, rotation)
    result = np.ones((len(parameters), 4, 4))
    result[:, TRANSLATION, :3], result[:, ROTATION], result[:, SCALE, :3] = moved * metres_per_unit, rotation, scale
    return result


def inherit_scale(placings: Array, parents_scale: Array, inherited: Array) -> None:
    """Take the parent's scale out along the parent's axes, and put `inherited` in along the node's own.

    Where the parent's scale is uniform, this changes only the node's scale. Otherwise it leaves a stretch.
    """
    undone = 1 / np.where(np.abs(parents_scale) > 1e-12, parents_scale, 1)
    placings[:, SCALE, :3] *= inherited * undone[:, :1]
    placings[:, STRETCH, :3] = undone / undone[:, :1]

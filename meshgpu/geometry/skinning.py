"""Linear blend skinning. It must agree with the shaders' skinning.glsl."""

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import transform_points


def skinned_points(points: Array, joints: Array, weights: Array, palette: Array, unweighted: Array) -> Array:
    """(V, 3) points under their joints' matrices in `palette`. Those without weight take the matrix `unweighted`."""
    matrices = np.einsum("vk,vkij->vij", weights, palette[joints])
    skinned = np.einsum("vi,vij->vj", points, matrices[:, :3, :3]) + matrices[:, 3, :3]
    return np.where(weights.any(axis=1, keepdims=True), skinned, transform_points(points, unweighted))


def normalized_weights(weights: Array) -> Array:
    """Rows that sum to 1, or stay all zero."""
    totals = weights.sum(axis=1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1)


def four_strongest(joints: Array, weights: Array) -> tuple[Array, Array]:
    """(V, 4) uint16 joints and their normalised weights, from four or more influences for each vertex."""
    if weights.shape[1] > 4:
        order = np.argsort(-weights, axis=1, kind="stable")[:, :4]
        joints, weights = np.take_along_axis(joints, order, 1), np.take_along_axis(weights, order, 1)
    return joints.astype(np.uint16), normalized_weights(weights)

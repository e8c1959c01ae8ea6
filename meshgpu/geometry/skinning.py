"""Linear blend skinning. It must agree with the shaders' skinning.glsl."""

import numpy as np

from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.geometry.transforms import transform_points

_MOST_INFLUENCES = 12  # enough to tell what keeping four loses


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


def shift_from_cutting(points: Array, joints: Array, weights: Array, inverse_binds: Array) -> float:
    """How far `four_strongest` moves the surface once each joint has turned by a radian, as a share of the size."""
    if weights.shape[1] <= 4 or not len(cut := np.flatnonzero(np.count_nonzero(weights, axis=1) > 4)):
        return 0.0
    pivots = np.linalg.pinv(np.nan_to_num(inverse_binds.astype(np.float64)))[:, 3, :3]
    weakest = np.argsort(-weights[cut], axis=1, kind="stable")[:, 4:]
    dropped = np.take_along_axis(joints[cut], weakest, 1).astype(np.intp)
    levers = np.linalg.norm(points[cut, None] - pivots[dropped], axis=2)
    shifts = (np.take_along_axis(normalized_weights(weights[cut]), weakest, 1) * levers).sum(axis=1)
    return float(shifts.max() / max(np.ptp(np.concatenate([points, pivots]), axis=0).max(), 1e-30))


def influences_by_vertex(vertices: Array, joints: Array, weights: Array, vertex_count: int) -> tuple[Array, Array]:
    """(V, 4 or more) float32 joints and weights, the strongest first, from a list of influences in any order."""
    order = np.lexsort((-weights, vertices))
    edges = run_edges(vertices.take(order))
    ranks = np.arange(len(order)) - np.repeat(edges[:-1], np.diff(edges))
    order, ranks = order[ranks < _MOST_INFLUENCES], ranks[ranks < _MOST_INFLUENCES]
    tables = np.zeros((2, vertex_count, ranks.max(initial=3) + 1), np.float32)
    tables[:, vertices.take(order), ranks] = joints.take(order), weights.take(order)
    return tables[0], tables[1]

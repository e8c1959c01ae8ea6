"""Which triangles meet at an edge, and what hangs together."""

import numpy as np

from meshgpu.geometry.arrays import Array

_MOST_AT_AN_EDGE = 8


def shared_edges(triangles: Array) -> tuple[Array, Array]:
    """Every pair of triangles with a common edge, as two (2, N) arrays of corners that count through (T, 3).

    Each holds one triangle's corners at the edge's two ends. The two agree on which end comes first.
    """
    starts = triangles.astype(np.uint64).reshape(-1)
    ends = starts.reshape(-1, 3)[:, [1, 2, 0]].reshape(-1)
    is_reversed = starts > ends
    edges = np.minimum(starts, ends) << np.uint64(32) | np.maximum(starts, ends)
    order = np.argsort(edges)
    edges = edges.take(order)

    firsts, seconds = [], []
    found = np.flatnonzero(edges[1:] == edges[:-1])
    for distance in range(1, _MOST_AT_AN_EDGE):
        found = found[found < len(edges) - distance]
        found = found[edges.take(found) == edges.take(found + distance)]
        firsts.append(order.take(found))
        seconds.append(order.take(found + distance))

    def both_ends(corners: Array) -> Array:
        following = corners + np.where(corners % 3 == 2, -2, 1)
        return np.where(is_reversed.take(corners), [following, corners], [corners, following])

    return both_ends(np.concatenate(firsts)), both_ends(np.concatenate(seconds))


def connected_components(count: int, firsts: Array, seconds: Array) -> Array:
    """For each of `count` items the lowest one that it is linked to, however indirectly."""
    labels = np.arange(count)
    while len(apart := np.flatnonzero(firsts != seconds)):
        firsts, seconds = firsts.take(apart), seconds.take(apart)
        np.minimum.at(labels, np.maximum(firsts, seconds), np.minimum(firsts, seconds))
        while not np.array_equal(further := labels.take(labels), labels):
            labels = further
        firsts, seconds = labels.take(firsts), labels.take(seconds)
    return labels

"""Trees given as each node's parent, walked by pointer jumping: log2(depth) passes over all nodes."""

import numpy as np

from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.geometry.transforms import IDENTITY


def ancestor_jumps(parents: Array) -> list[Array]:
    """Each node's 1st, 2nd, 4th, 8th... ancestor. A root's parent is -1; in the result, N means "above the root"."""
    above = len(parents)
    ancestor = np.append(np.where(parents < 0, above, parents), above).astype(np.intp)
    jumps = []
    while (ancestor != above).any():
        jumps.append(ancestor)
        ancestor = ancestor[ancestor]
    return jumps


def depths(jumps: list[Array], count: int) -> Array:
    """(N,) levels from its root to each node, both included."""
    levels = np.append(np.ones(count, np.int64), 0)
    for ancestor in jumps:
        levels += levels[ancestor]
    return levels[:-1]


def levels_of(parents: Array, jumps: list[Array]) -> list[tuple[Array, Array]]:
    """For each level below the roots, its nodes and their parents."""
    levels = depths(jumps, len(parents))
    order = levels.argsort(kind="stable")
    return [(nodes, parents.take(nodes)) for nodes in np.split(order, run_edges(levels.take(order))[1:-1])[1:]]


def accumulated(jumps: list[Array], local: Array) -> Array:
    """(N, 4, 4) matrices relative to the parent, as matrices relative to the space above the roots."""
    world = np.concatenate([local, IDENTITY[None]])
    for ancestor in jumps:
        world = world @ world.take(ancestor, axis=0)
    return world[:-1]


def accumulated_for_copies(levels: list[tuple[Array, Array]], local: Array) -> Array:
    """`accumulated` for (C, N, 4, 4), in place. With many copies, fewer products count more than fewer passes."""
    for nodes, parents in levels:
        local[:, nodes] = local.take(nodes, axis=1) @ local.take(parents, axis=1)
    return local


def with_descendants(jumps: list[Array], marked: Array) -> Array:
    """(N, ...) bool: the marked nodes and all below them."""
    marked = np.concatenate([marked, np.zeros((1, *marked.shape[1:]), bool)])
    for ancestor in jumps:
        marked |= marked[ancestor]
    return marked[:-1]

"""Trees given as each node's parent, walked by pointer jumping: log2(depth) passes over all nodes."""

import numpy as np

from meshgpu.geometry.arrays import Array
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


def tree_depth(jumps: list[Array], count: int) -> int:
    """Levels from a root to the deepest node, both included."""
    levels = np.append(np.ones(count, np.int64), 0)
    for ancestor in jumps:
        levels += levels[ancestor]
    return int(levels.max())


def accumulated(jumps: list[Array], local: Array) -> Array:
    """(N, 4, 4) matrices relative to the parent, as matrices relative to the space above the roots."""
    world = np.concatenate([local, IDENTITY[None]])
    for ancestor in jumps:
        world = world @ world.take(ancestor, axis=0)
    return world[:-1]


def with_descendants(jumps: list[Array], marked: Array) -> Array:
    """(N,) bool: the marked nodes and all below them."""
    marked = np.append(marked, False)
    for ancestor in jumps:
        marked |= marked[ancestor]
    return marked[:-1]

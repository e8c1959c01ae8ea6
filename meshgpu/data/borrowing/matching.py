"""Finds the nodes of a clip's file among those of another."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from meshgpu.data.nodes import NodeTree
from meshgpu.geometry.arrays import Array

# Maya's namespaces and paths, and Mixamo's prefix as it is after tools that allow no colon.
_PREFIX = re.compile(r"^(.*[:|]|mixamorig\d*_?)(?=.)")
_GENERATIONS = 12  # from a finger to the hips


def bare_name(name: str) -> str:
    return _PREFIX.sub("", name)


def matching_nodes(names: Sequence[str], parents: Array | None, tree: NodeTree) -> Array:
    """For each of these nodes, the one of `tree` that stands for it, or -1. No two get the same.

    Whole names count before bare ones. Namesakes are told apart by their ancestors, and then by their order.
    """
    matches, is_taken = [-1] * len(names), [False] * len(tree)
    if parents is None:  # the index is all that can tell namesakes apart
        for node, (name, ours) in enumerate(zip(names, tree.names, strict=False)):
            matches[node], is_taken[node] = (node, True) if name == ours else (-1, False)
        parents = np.full(len(names), -1)
    for spelling in (str, bare_name):
        lineages = _lineages(names, parents, spelling), _lineages(tree.names, tree.parents, spelling)
        for generations in range(_GENERATIONS, 0, -1):
            free: defaultdict[Hashable, deque[int]] = defaultdict(deque)
            for node, lineage in enumerate(lineages[1]):
                if not is_taken[node]:
                    free[lineage[:generations]].append(node)
            for node, lineage in enumerate(lineages[0]):
                if matches[node] < 0 and names[node] and (found := free.get(lineage[:generations])):
                    matches[node] = found.popleft()
                    is_taken[matches[node]] = True
    return np.array(matches, np.intp)


def _lineages(names: Sequence[str], parents: Array, spelling: Callable[[str], str]) -> list[tuple[str, ...]]:
    """Each node's name, and then the bare names of its nearest ancestors."""
    bare: list[tuple[str, ...]] = []
    for name, parent in zip(names, parents.tolist(), strict=True):
        bare.append((bare_name(name), *(bare[parent] if parent >= 0 else ()))[:_GENERATIONS])
    return [(spelling(name), *lineage[1:]) for name, lineage in zip(names, bare, strict=True)]

"""The node tree, kept as arrays so that thousands of nodes cost no Python loop."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import overload

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import IDENTITY


@dataclass(frozen=True, eq=False)
class Node:
    """One node at rest. `matrix` (4, 4) is relative to the parent; `submeshes` are indices."""

    name: str
    parent: int | None
    matrix: Array = field(repr=False)
    submeshes: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class NodeTree(Sequence[Node]):
    """A sequence of `Node`s in which parents come before their children."""

    names: list[str]
    parents: Array
    """(N,) int32, -1 for a root."""
    matrices: Array
    """(N, 4, 4) rest transforms. They may shear, which `trs` cannot."""
    trs: Array
    """(N, 3, 4) the same transforms, as animation needs them."""
    placements: Array
    """(P, 3) int32 rows of node, submesh and skin (or -1), sorted by submesh."""
    morph_weights: Array
    """(W, 4) rest weights, each node's padded to whole rows."""
    morph_rows: Array
    """(N + 1,) int32: node n owns the rows from `morph_rows[n]` up to `morph_rows[n + 1]`."""

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{len(self)} nodes>"

    @overload
    def __getitem__(self, index: int) -> Node: ...
    @overload
    def __getitem__(self, index: slice) -> list[Node]: ...
    def __getitem__(self, index: int | slice) -> Node | list[Node]:
        picked = range(len(self))[index]
        if isinstance(picked, range):
            return [self[node] for node in picked]
        parent = int(self.parents[picked])
        submeshes = tuple(self._submeshes.get(picked, ()))
        return Node(self.names[picked], None if parent < 0 else parent, self.matrices[picked].copy(), submeshes)

    @cached_property
    def _submeshes(self) -> dict[int, list[int]]:
        by_node: dict[int, list[int]] = {}
        for node, submesh, _ in self.placements.tolist():
            by_node.setdefault(node, []).append(submesh)
        return by_node

    @cached_property
    def by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for node, name in enumerate(self.names):
            found.setdefault(name, []).append(node)
        return found

    @cached_property
    def _ancestors(self) -> list[Array]:
        """Each node's 1st, 2nd, 4th, 8th... ancestor. Index N stands for "above the root"."""
        above = len(self)
        ancestor = np.append(np.where(self.parents < 0, above, self.parents), above).astype(np.intp)
        rounds = []
        while (ancestor != above).any():
            rounds.append(ancestor)
            ancestor = ancestor[ancestor]
        return rounds

    @property
    def depth(self) -> int:
        """Levels from a root to the deepest node, both included."""
        levels = np.append(np.ones(len(self), np.int64), 0)
        for ancestor in self._ancestors:
            levels += levels[ancestor]
        return int(levels.max())

    def to_model_space(self, local: Array) -> Array:
        """(N, 4, 4) parent-relative matrices to model space, in log2(depth) batched products."""
        world = np.concatenate([local, IDENTITY[None]])
        for ancestor in self._ancestors:
            world = world @ world.take(ancestor, axis=0)
        return world[:-1]

    def with_descendants(self, marked: Array) -> Array:
        """(N,) bool: the marked nodes and all below them."""
        marked = np.append(marked, False)
        for ancestor in self._ancestors:
            marked |= marked[ancestor]
        return marked[:-1]

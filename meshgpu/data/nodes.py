"""The node tree, kept as arrays so that thousands of nodes cost no Python loop."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, overload

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.hierarchy import ancestor_jumps, tree_depth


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

    def __getstate__(self) -> dict[str, Any]:
        return {member.name: getattr(self, member.name) for member in fields(self)}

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
    def jumps(self) -> list[Array]:
        return ancestor_jumps(self.parents)

    @property
    def depth(self) -> int:
        return tree_depth(self.jumps, len(self))

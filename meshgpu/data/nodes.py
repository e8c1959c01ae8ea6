"""The node tree, kept as arrays so that thousands of nodes cost no Python loop."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

import numpy as np

from meshgpu.data.matrices import as_transform
from meshgpu.data.records import Submesh
from meshgpu.data.stored import fields_of, restore_fields
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, starts_of
from meshgpu.geometry.hierarchy import ancestor_jumps, depths
from meshgpu.geometry.transforms import IDENTITY, decompose

ORIENTATION = "<orientation>"
"""The name of the root that `up=` and `scale=` add."""


@dataclass(frozen=True, eq=False)
class Node:
    """One node at rest. `matrix` (4, 4) is relative to the parent; `parent`, `submeshes` and `skin` are indices."""

    name: str
    parent: int | None = None
    matrix: Array = field(default_factory=IDENTITY.copy, repr=False)
    submeshes: tuple[int, ...] = ()
    skin: int | None = None
    extras: Any = field(default_factory=dict)
    """What the author attached."""
    hidden: bool = False
    """Whether it starts hidden, with all below it, until `Pose.show`."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)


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
    extras: dict[int, Any] = field(default_factory=dict)
    """By node."""
    hidden: tuple[int, ...] = ()
    """The nodes that start hidden."""

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{len(self)} nodes>"

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)

    @overload
    def __getitem__(self, index: int) -> Node: ...
    @overload
    def __getitem__(self, index: slice) -> list[Node]: ...
    def __getitem__(self, index: int | slice) -> Node | list[Node]:
        picked = range(len(self))[index]
        if isinstance(picked, range):
            return [self[node] for node in picked]
        parent = int(self.parents[picked])
        placed = self._placed.get(picked, ())
        return Node(
            self.names[picked],
            None if parent < 0 else parent,
            self.matrices[picked].copy(),
            tuple(submesh for submesh, _ in placed),
            next((skin for _, skin in placed if skin >= 0), None),
            self.extras.setdefault(picked, {}),  # so that what the caller adds is kept
            bool(self.starts_hidden[picked]),
        )

    @cached_property
    def _placed(self) -> dict[int, list[tuple[int, int]]]:
        by_node: dict[int, list[tuple[int, int]]] = {}
        for node, submesh, skin in self.placements.tolist():
            by_node.setdefault(node, []).append((submesh, skin))
        return by_node

    @cached_property
    def by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for node, name in enumerate(self.names):
            found.setdefault(name, []).append(node)
        return found

    @cached_property
    def starts_hidden(self) -> Array:
        """(N,) bool."""
        marked = np.zeros(len(self), bool)
        marked[list(self.hidden)] = True
        return marked

    @cached_property
    def jumps(self) -> list[Array]:
        return ancestor_jumps(self.parents)

    @property
    def depth(self) -> int:
        return int(depths(self.jumps, len(self)).max(initial=0))


def morph_rows(node_count: int, placements: Array, submeshes: Sequence[Submesh]) -> tuple[Array, Array]:
    """How many morph weights each node has, and a `NodeTree`'s `morph_rows` for them."""
    targets = np.array([len(submesh.morph_targets) for submesh in submeshes], np.int64)
    counts = np.zeros(node_count, np.int64)
    np.maximum.at(counts, placements[:, 0], targets[placements[:, 1]])
    return counts, starts_of((counts + 3) // 4).astype(np.int32)


def tree_of(nodes: Iterable[Node], submeshes: Sequence[Submesh]) -> NodeTree:
    """From nodes that a caller has made. Their morph weights rest at zero."""
    nodes = list(nodes)
    for index, node in enumerate(nodes):
        if not isinstance(node, Node):
            raise UsageError(f"nodes must be meshgpu.Node objects, not {type(node).__name__}")
        if node.parent is not None and node.parent not in range(index):
            raise UsageError(f"the parent of node {node.name!r} must be the index of an earlier node, or None")
        if not isinstance(node.submeshes, Iterable) or any(at not in range(len(submeshes)) for at in node.submeshes):
            raise UsageError(f"the submeshes of node {node.name!r} must be indices below {len(submeshes)}")
    rows = [(at, s, -1 if node.skin is None else node.skin) for at, node in enumerate(nodes) for s in node.submeshes]
    placements = np.array(sorted(rows, key=lambda row: row[1]), np.int32).reshape(-1, 3)
    matrices = np.array([as_transform(node.matrix, f"the matrix of node {node.name!r}") for node in nodes], np.float32)
    matrices = matrices.reshape(-1, 4, 4)
    _, weight_rows = morph_rows(len(nodes), placements, submeshes)
    return NodeTree(
        [str(node.name) for node in nodes],
        np.array([-1 if node.parent is None else node.parent for node in nodes], np.int32),
        matrices,
        decompose(matrices),
        placements,
        np.zeros((weight_rows[-1], 4), np.float32),
        weight_rows,
        {at: node.extras for at, node in enumerate(nodes)},
        tuple(at for at, node in enumerate(nodes) if node.hidden),
    )

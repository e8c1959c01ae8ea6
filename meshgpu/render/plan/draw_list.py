"""A model's placements in drawing order, and the calls that draw any selection of them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.records import Primitive, submesh_columns
from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.render.plan.packed_indices import PackedIndices

_PRIMITIVES: tuple[Primitive, ...] = ("triangles", "points", "lines")
_SELECTIONS_KEPT = 8


@dataclass(slots=True, eq=False)
class Call:
    """One draw call for a run of placements that share all state."""

    kind: Literal["single", "multi", "repeated"]
    """One placement, different submeshes, or placements of one submesh."""
    surface: int
    primitive: Primitive
    is_skinned: bool
    is_morphed: bool
    mirrored: bool
    placement: int
    """The first of the run."""
    layer: int
    """Which of its submesh's placements that is."""
    span: slice
    """The run, among the call list's `placements`."""
    triangles: int
    index_range: tuple[int, int, int]
    """Index count, byte offset and base vertex of the first placement."""
    entries: slice
    """The entries of a multi-draw, among the call list's `ranges`."""


class CallList:
    __slots__ = "calls", "placements", "ranges", "repeated", "triangles"

    def __init__(self, calls: list[Call], placements: Array, ranges: tuple[Array, ...]) -> None:
        self.calls = calls
        self.placements = placements
        self.ranges = ranges
        """Index counts (int32), byte offsets (pointer-sized) and base vertices (int32)."""
        self.repeated = tuple([call for call in calls if call.kind == "repeated"])
        self.triangles = sum([call.triangles for call in calls])


class DrawList:
    """Sorted once, by surface and kind of geometry.

    A multi-draw finds a vertex's transform by its submesh, so it can hold only one placement of each:
    the first placements of all submeshes make one layer, the second ones the next. A submesh that is
    placed more often than there are layers gets an instanced draw instead.
    """

    def __init__(self, data: ModelData, surfaces: tuple[tuple[int, bool], ...]) -> None:
        """`surfaces` has, for each material, the number of its surface and whether that blends."""
        self.surfaces, self.variant = surfaces, data.variant
        rig = geometry_of(data).rig
        self._submeshes = submeshes = rig.placed_submeshes
        base_vertices, _, base_indices, index_counts, materials = submesh_columns(data.submeshes)[:, submeshes]
        offsets = (base_indices * data.indices.itemsize).astype(np.intp)
        self._ranges = index_counts.astype(np.int32), offsets, base_vertices.astype(np.int32)
        surface, blended = np.array(surfaces, np.int64).reshape(-1, 2)[materials].T
        primitive = np.array([_PRIMITIVES.index(s.primitive) for s in data.submeshes], np.int64)[submeshes]
        is_morphed = np.array([bool(submesh.morph_targets) for submesh in data.submeshes], bool)[submeshes]
        is_skinned = rig.placed_skins >= 0

        groups = ((surface * 4 + primitive) * 2 + is_morphed) * 2 + is_skinned
        layers = np.arange(len(submeshes)) - np.searchsorted(submeshes, submeshes)
        is_repeated = _choose_repeated(groups, np.bincount(submeshes)[submeshes], layers == 0)
        within = np.where(is_repeated, len(submeshes) + submeshes, layers)
        order = np.lexsort((within, groups))
        edges = run_edges(groups[order], within[order])
        self._runs = np.empty(len(order), np.int64)
        self._runs[order] = np.repeat(np.arange(len(edges) - 1), np.diff(edges))

        self._triangles = index_counts // 3 * (primitive == 0)
        self._columns = np.column_stack(
            [surface, primitive, is_skinned, is_morphed, layers, is_repeated, *self._ranges]
        )
        self.packed = PackedIndices(data, submeshes[order]) if PackedIndices.pays_for(data) else None
        self.opaque, self.blended = order[blended[order] == 0], order[blended[order] == 1]
        self.opaque_runs = len(np.unique(self._runs[self.opaque]))
        self._selections: dict[tuple[object, ...], CallList] = {}
        self._lone: dict[tuple[int, bool], CallList] = {}

    def opaque_calls(self, visible: Array, mirrored: Array, *, merge: bool) -> CallList:
        """For the visible opaque placements. A frame like an earlier one gets the same list."""
        key = visible.tobytes(), mirrored.tobytes(), merge
        if (calls := self._selections.get(key)) is None:
            placements = self.opaque[visible[self.opaque]]
            if mirrored.any():
                placements = placements[np.argsort(2 * self._runs[placements] + mirrored[placements], kind="stable")]
            if len(self._selections) == _SELECTIONS_KEPT:
                del self._selections[next(iter(self._selections))]
            stretches = np.zeros(len(placements)) if merge else np.arange(len(placements))
            calls = self._selections[key] = self.calls(placements, mirrored[placements], stretches)
        return calls

    def lone_call(self, placement: int, mirrored: bool) -> CallList:
        if (calls := self._lone.get((placement, mirrored))) is None:
            calls = self._lone[placement, mirrored] = self.calls(
                np.array([placement]), np.array([mirrored]), np.zeros(1)
            )
        return calls

    def calls(self, placements: Array, mirrored: Array, stretches: Array) -> CallList:
        """For `placements` in their given order. No call spans two values of `stretches`."""
        if not len(placements):
            return CallList([], placements, ())
        edges = run_edges(self._runs[placements], mirrored, stretches)
        if self.packed:
            ranges, entry_edges = self.packed.ranges(self._submeshes[placements], edges)
        else:
            ranges, entry_edges = tuple(column[placements] for column in self._ranges), edges
        starts = edges[:-1]
        firsts, triangles = placements[starts], np.add.reduceat(self._triangles[placements], starts)
        runs = np.column_stack(
            [firsts, mirrored[starts], starts, edges[1:], entry_edges[:-1], entry_edges[1:], triangles]
        )
        calls = [_call(*pair) for pair in zip(runs.tolist(), self._columns[firsts].tolist(), strict=True)]
        return CallList(calls, placements, ranges)


def _call(run: list[int], first: list[int]) -> Call:
    placement, mirrored, start, end, first_entry, end_entry, triangles = run
    surface, primitive, is_skinned, is_morphed, layer, is_repeated, count, offset, base = first
    return Call(
        "single" if end - start == 1 else "repeated" if is_repeated else "multi",
        surface,
        _PRIMITIVES[primitive],
        bool(is_skinned),
        bool(is_morphed),
        bool(mirrored),
        placement,
        layer,
        slice(start, end),
        triangles,
        (count, offset, base),
        slice(first_entry, end_entry),
    )


def _choose_repeated(groups: Array, repeats: Array, is_first: Array) -> Array:
    """Which placements are drawn by instancing. Each group gets the number of layers that needs fewest calls."""
    is_repeated = np.zeros(len(groups), bool)
    for group in np.unique(groups[repeats > 1]):
        members = groups == group
        descending = np.append(np.sort(repeats[members & is_first])[::-1], 0)
        # Instancing the k most repeated submeshes leaves as many layers as the next one has placements.
        calls = np.arange(len(descending)) + descending
        layers = descending[len(calls) - 1 - calls[::-1].argmin()]
        is_repeated |= members & (repeats > max(layers, 1))
    return is_repeated

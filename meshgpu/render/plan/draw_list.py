"""A model's placements in drawing order, and the GL calls that draw any selection of them."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import moderngl
import numpy as np

from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.records import submesh_columns
from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.gpu import gl
from meshgpu.gpu.pose_table import ROW_TEXELS
from meshgpu.render.plan.packed_indices import PackedIndices

Kind = Literal["single", "multi", "repeated"]

_MODES: dict[str, Any] = {"triangles": moderngl.TRIANGLES, "lines": moderngl.LINES, "points": moderngl.POINTS}
_FEATURES = ("SKINNED POSE_TABLE", "MORPHED POSE_TABLE", "POINTS_OR_LINES")
_PLANS_KEPT = 8


@dataclass(slots=True)
class Call:
    """One draw call for a run of placements that share all state.

    "single" is one placement; "multi" are different submeshes; "repeated" are placements of one submesh.
    """

    kind: Kind
    surface: int
    features: str
    mirrored: bool
    start: int
    """Where the run starts among the plan's placements."""
    placement: int
    row: int
    """What the shader adds to its row input, or the row itself for a single placement."""
    triangles: int
    arguments: list[int]


@dataclass(eq=False)
class Plan:
    calls: list[Call]
    rows: Array
    """Each placement's row, as the instance input of repeated calls."""
    arrays: tuple[Array, ...]
    """What the multi calls' arguments point into."""


class DrawList:
    """Sorted once, by surface and kind of geometry.

    A multi-draw finds a vertex's transform by its submesh, so it can hold only one placement of each:
    the first placements of all submeshes make one layer, the second ones the next. A submesh that is
    placed more often than there are layers gets an instanced draw instead.
    """

    def __init__(self, data: ModelData, structure: tuple[tuple[int, bool], ...]) -> None:
        self.structure = structure
        self._submeshes = submeshes = geometry_of(data).rig.placed_submeshes
        base_vertices, _, base_indices, index_counts, materials = submesh_columns(data.submeshes)[:, submeshes]
        self._index_type = gl.UNSIGNED_SHORT if data.indices.itemsize == 2 else gl.UNSIGNED_INT
        self._counts, self._bases = index_counts.astype(np.int32), base_vertices.astype(np.int32)
        self._offsets = (base_indices * data.indices.itemsize).astype(np.intp)
        modes = np.array([_MODES[submesh.primitive] for submesh in data.submeshes], np.int64)[submeshes]
        surfaces, blended = np.array(structure, np.int64).reshape(-1, 2)[materials].T
        is_morphed = np.array([bool(submesh.morph_targets) for submesh in data.submeshes], bool)[submeshes]
        kinds = (geometry_of(data).rig.placed_skins >= 0) + 2 * is_morphed + 4 * (modes != moderngl.TRIANGLES)

        groups = (surfaces * 8 + kinds) * 8 + modes
        first = np.searchsorted(submeshes, submeshes)
        layers = np.arange(len(submeshes)) - first
        is_repeated = _choose_repeated(groups, np.bincount(submeshes)[submeshes], layers == 0)
        within = np.where(is_repeated, len(submeshes) + submeshes, layers)
        order = np.lexsort((within, groups))
        edges = run_edges(groups[order], within[order])
        self._runs = np.empty(len(order), np.int64)
        self._runs[order] = np.repeat(np.arange(len(edges) - 1), np.diff(edges))

        self._triangles = index_counts // 3 * (modes == moderngl.TRIANGLES)
        facts = surfaces, kinds, modes, layers, is_repeated, self._counts, self._offsets, self._bases
        self._facts = np.column_stack(facts)
        self.packed = PackedIndices(data, submeshes[order]) if PackedIndices.pays_for(data) else None
        self.opaque, self.blended = order[blended[order] == 0], order[blended[order] == 1]
        self.opaque_runs = len(np.unique(self._runs[self.opaque]))
        self._plans: dict[tuple[object, ...], Plan] = {}

    def opaque_plan(self, visible: Array, mirrored: Array, *, merge: bool) -> Plan:
        """The calls for the visible opaque placements. A frame like an earlier one gets the same plan."""
        key = visible.tobytes(), mirrored.tobytes(), merge
        if (plan := self._plans.get(key)) is None:
            placements = self.opaque[visible[self.opaque]]
            if mirrored.any():
                placements = placements[np.argsort(2 * self._runs[placements] + mirrored[placements], kind="stable")]
            if len(self._plans) == _PLANS_KEPT:
                del self._plans[next(iter(self._plans))]
            stretches = np.zeros(len(placements)) if merge else np.arange(len(placements))
            plan = self._plans[key] = self.plan(placements, mirrored[placements], stretches)
        return plan

    def plan(self, placements: Array, mirrored: Array, stretches: Array) -> Plan:
        """The calls for `placements` in their given order. No call spans two values of `stretches`."""
        rows = (placements * ROW_TEXELS).astype(np.int32)
        if not len(placements):
            return Plan([], rows, ())
        edges = run_edges(self._runs[placements], mirrored, stretches)
        firsts = placements[edges[:-1]]
        triangles = np.add.reduceat(self._triangles[placements], edges[:-1])
        if self.packed:
            ranges, entry_edges = self.packed.ranges(self._submeshes[placements], edges)
        else:
            ranges, entry_edges = (self._counts[placements], self._offsets[placements], self._bases[placements]), edges
        counts_at, offsets_at, bases_at = (array.ctypes.data for array in ranges)
        multi_type = gl.UNSIGNED_INT if self.packed else self._index_type

        calls = []
        spans = np.column_stack([edges[:-1], np.diff(edges), entry_edges[:-1], np.diff(entry_edges), triangles])
        runs = zip(
            firsts.tolist(), mirrored[edges[:-1]].tolist(), spans.tolist(), self._facts[firsts].tolist(), strict=True
        )
        for first, is_mirrored, (start, length, entry, entries, drawn), facts in runs:
            surface, kind, mode, layer, is_repeated, count, offset, base = facts
            how: Kind
            if length == 1:
                how, row, arguments = "single", first * ROW_TEXELS, [mode, count, self._index_type, offset, base]
            elif is_repeated:
                how, row, arguments = "repeated", 0, [mode, count, self._index_type, offset, length, base]
            else:
                pointers = counts_at + 4 * entry, multi_type, offsets_at + self._offsets.itemsize * entry
                how, row, arguments = "multi", layer * ROW_TEXELS, [mode, *pointers, entries, bases_at + 4 * entry]
            features = _features(kind, is_merged=length > 1)
            calls.append(Call(how, surface, features, is_mirrored, start, first, row, drawn, arguments))
        return Plan(calls, rows, ranges)


@cache
def _features(kind: int, is_merged: bool) -> str:
    names = [name for bit, name in enumerate(_FEATURES) if kind >> bit & 1]
    return " ".join(names + ["POSE_TABLE ROW_INPUT"] * is_merged)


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

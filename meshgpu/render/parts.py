"""A model's parts with its materials of one moment. Each pose makes a renderable of them."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from meshgpu.data.model_data import geometry_of
from meshgpu.data.rig import Snapshot
from meshgpu.geometry.arrays import Array, ranges, run_edges
from meshgpu.gpu.materials import UploadedMaterial
from meshgpu.gpu.resources import ModelResources
from meshgpu.gpu.user_program import UserProgram
from meshgpu.gpu.vertex_array import VertexArray
from meshgpu.render.multi_draw_buffers import MultiDrawBuffers
from meshgpu.render.part_order import PartOrder
from meshgpu.render.plan.sorting import state_keys
from meshgpu.render.plan.tables import BLENDED, HEADER, OPAQUE, OWN_PROGRAM
from meshgpu.render.renderable import Renderable
from meshgpu.render.shading.surfaces import Surface
from meshgpu.render.shading.variants import Switch, sort_number

_SELECTIONS_KEPT = 8


class Source(NamedTuple):
    """What the parts are drawn from."""

    resources: ModelResources
    materials: tuple[UploadedMaterial, ...]
    vertex_array: VertexArray
    multi_draw_buffers: MultiDrawBuffers | None
    """None unless parts can share calls."""
    is_culled: bool


class _Selection(NamedTuple):
    """The parts that a pose shows."""

    parts: Array
    layers: tuple[bytes, bytes, bytes]
    counts: tuple[int, int, int]
    placements: int
    signature: bytes


class Parts:
    def __init__(
        self, source: Source, order: PartOrder, surfaces: list[tuple[Surface, ...]], program: UserProgram | None
    ) -> None:
        """`surfaces` has, for each of the order's kinds, the one or two that it is drawn with."""
        listed = [(surface, kind, surface is own[-1]) for kind, own in enumerate(surfaces) for surface in own]
        listed.sort(key=lambda item: item[0].is_blended)
        self._surfaces = [surface for surface, _, _ in listed]
        keys = state_keys((sort_number(each.variant), each.first_texture) for each in self._surfaces)
        columns = [
            (kind, key, id(surface), number, surface.backdrop, surface.order == "solid", is_last)
            for number, ((surface, kind, is_last), key) in enumerate(zip(listed, keys, strict=True))
        ]
        kinds, *by_surface = np.array(columns, np.int64).T
        counts = np.diff(order.edges).take(kinds)
        self._parts = parts = order.parts.take(ranges(order.edges.take(kinds), counts))
        fields = "key", "state", "surface", "backdrop", "is_solid", "is_counted"
        for field, values in zip(fields, by_surface, strict=True):
            parts[field] = values.repeat(counts)
        parts["triangles"] *= parts["is_counted"]
        for field in ("shape", "group"):  # the lowest bit is for mirroring
            parts[field] = parts["surface"].astype(np.int64) << 32 | parts[field] << 1

        self._source, self._opaque_pass = source, OWN_PROGRAM if program else OPAQUE
        self._opaque_surfaces = sum(not surface.is_blended for surface in self._surfaces)
        tabled = [Switch.POSE_TABLE in surface.variant.switches for surface in self._surfaces]
        self._needs_texels = program.reads_poses if program else any(tabled)
        self._needs_nodes = not program and not all(tabled)
        self._fewest_instances: float = order.fewest_instances if source.multi_draw_buffers else 2
        if program:
            self._fewest_instances = 1 if program.instance_location >= 0 else math.inf
        self._kind = object()
        self._selections: dict[bytes, _Selection] = {}
        self._renderables: WeakKeyDictionary[Snapshot, Renderable] = WeakKeyDictionary()

    def renderable(self, pose: Snapshot) -> Renderable:
        """The same object for as long as the pose lives. Several poses must show and mirror the same parts."""
        if (renderable := self._renderables.get(pose)) is None:
            renderable = self._renderables[pose] = self._posed(pose)
        return renderable

    def vertices_moved(self) -> None:
        self._renderables.clear()

    def _posed(self, pose: Snapshot) -> Renderable:
        resources, materials, vertex_array, multi_draw_buffers, is_culled = self._source
        selection = self._selection(pose[0] if pose.is_crowd else pose)
        layers, (opaque, blended, _) = selection.layers, selection.counts
        if self._needs_nodes:
            parts = selection.parts.copy()
            parts["node"] = pose.placed.take(parts["placement"], axis=0)
            layers = _layers(parts, opaque)
        centres, halves = geometry_of(resources.data).boxes.posed(pose)
        by_pose = 3, -1, pose.visible.shape[-1]
        low, high = (centres - halves).reshape(by_pose).min(axis=2), (centres + halves).reshape(by_pose).max(axis=2)
        boxes = np.concatenate([high + low, high - low]) / 2
        header = {
            "box": boxes[:, 0],
            "part_counts": selection.counts,
            "placements": selection.placements,
            "fewest_instances": self._fewest_instances,
            "vertex_array": vertex_array.glo,
            "is_never_culled": not is_culled,
            "has_parts": pose.visible.shape[-1] > 1,
            "has_texels": self._needs_texels,
            "is_crowd": pose.is_crowd,
        }
        return Renderable(
            np.array(tuple(header.values()), HEADER).tobytes(),
            layers,
            self._opaque_pass * bool(opaque) | BLENDED * bool(blended),
            (self._kind, selection.signature) if multi_draw_buffers else object(),
            boxes,
            np.concatenate([centres, halves]),
            pose.placed,
            resources.pose_table.texels(pose).tobytes() if self._needs_texels else b"",
            self._surfaces,
            materials,
            resources,
            vertex_array,
            multi_draw_buffers,
        )

    def _selection(self, pose: Snapshot) -> _Selection:
        if (selection := self._selections.get(pose.signature)) is None:
            parts = self._parts.compress(pose.visible.take(self._parts["placement"]))
            if (is_mirrored := pose.mirrored.take(parts["placement"])).any():
                edges = run_edges(parts["group"])
                parts["is_mirrored"] = is_mirrored
                parts["shape"] |= is_mirrored
                parts["group"] |= is_mirrored
                parts = parts.take(np.lexsort((is_mirrored, np.repeat(edges[:-1], np.diff(edges)))))
            if not self._source.multi_draw_buffers:
                parts["shape"] = parts["group"] = np.arange(len(parts))
            opaque = int(parts["surface"].searchsorted(self._opaque_surfaces))
            counts = opaque, len(parts) - opaque, len(parts)
            placements = int(np.count_nonzero(pose.visible))
            selection = _Selection(parts, _layers(parts, opaque), counts, placements, pose.signature)
            if len(self._selections) == _SELECTIONS_KEPT:
                del self._selections[next(iter(self._selections))]
            self._selections[pose.signature] = selection
        return selection


def _layers(parts: Array, opaque: int) -> tuple[bytes, bytes, bytes]:
    content = parts.tobytes()
    return content[: opaque * parts.itemsize], content[opaque * parts.itemsize :], content

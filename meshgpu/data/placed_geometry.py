"""A model's shape in any pose, worked out on the CPU."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from meshgpu.data.cameras import Camera
from meshgpu.data.lights import Light
from meshgpu.data.nodes import NodeTree
from meshgpu.data.part_boxes import PartBoxes
from meshgpu.data.records import Skin, Submesh, morph_deltas
from meshgpu.data.rig import Rig, Snapshot
from meshgpu.data.stored import fields_of, restore_fields
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.geometry.bounds import extremes
from meshgpu.geometry.skinning import skinned_points
from meshgpu.geometry.transforms import transform_points

_VERTICES_AT_ONCE = 1 << 20


@dataclass(eq=False, repr=False)
class PlacedGeometry:
    """The fields of a `ModelData` that a pose acts on, shared with it, and what follows from them."""

    name: str
    positions: Array
    indices: Array
    joints: Array | None
    weights: Array | None
    morph_positions: Array | None
    submeshes: list[Submesh]
    nodes: NodeTree
    skins: list[Skin]
    cameras: list[Camera]
    lights: list[Light]

    @classmethod
    def of(cls, data: object) -> "PlacedGeometry":
        return cls(*(getattr(data, member.name) for member in fields(cls)))

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)

    @cached_property
    def rig(self) -> Rig:
        return Rig(self.nodes, self.skins, len(self.submeshes))

    @cached_property
    def rest(self) -> Snapshot:
        return self.rig.snapshot(self.nodes.matrices, self.nodes.morph_weights, self.rig.visible_at_rest)

    @cached_property
    def _submesh_indices(self) -> dict[tuple[object, ...], int]:
        return {_identity(submesh): index for index, submesh in enumerate(self.submeshes)}

    @cached_property
    def boxes(self) -> PartBoxes:
        """A new object whenever the vertices have moved."""
        return PartBoxes(self.rig, self.submeshes, self.positions, self.joints, self.weights, self.morph_positions)

    @cached_property
    def rest_bounds(self) -> Array:
        return self.bounds(self.rest)

    def index_of(self, submesh: Submesh) -> int:
        if _identity(submesh) not in self._submesh_indices:
            raise UsageError(f"submesh {submesh.name!r} is not one of this model's")
        return self._submesh_indices[_identity(submesh)]

    def vertices_moved(self) -> None:
        """Call after changing positions, joints or weights in place."""
        for name in ("boxes", "rest_bounds"):
            vars(self).pop(name, None)

    def vertices(self, snapshot: Snapshot, placement: int) -> Array:
        """(V, 3) the vertices of one placement, in model space."""
        node, index, skin = self.nodes.placements[placement].tolist()
        submesh = self.submeshes[index]
        span = submesh.vertex_range
        points = self.positions[span]
        if submesh.morph_targets and self.morph_positions is not None:
            weights = snapshot.morph_weights[self.nodes.morph_rows[node] :].reshape(-1)
            points = points + weights[: len(submesh.morph_targets)] @ morph_deltas(self.morph_positions, submesh)
        if skin < 0 or self.joints is None or self.weights is None:
            return transform_points(points, snapshot.world[node])
        palette = snapshot.joints[self.rig.skin_starts[skin] :]
        return skinned_points(points, self.joints[span], self.weights[span], palette, snapshot.world[node])

    def vertex_batches(self, snapshot: Snapshot, placements: Array) -> Iterator[tuple[Submesh, Array, Array]]:
        """For rising `placements`: a submesh, some of its placements (N,), and their vertices (N, V, 3)."""
        rig = self.rig
        for start, end in pairwise(run_edges(rig.placed_submeshes[placements]).tolist()):
            same = placements[start:end]
            submesh = self.submeshes[rig.placed_submeshes[same[0]]]
            if submesh.morph_targets or (rig.placed_skins[same] >= 0).any():
                for placement in same:
                    yield submesh, placement[None], self.vertices(snapshot, placement)[None]
                continue
            step = max(1, _VERTICES_AT_ONCE // submesh.vertex_count)
            for first in range(0, len(same), step):
                some = same[first : first + step]
                yield submesh, some, transform_points(self.positions[submesh.vertex_range], snapshot.placed[some])

    def triangles(self, snapshot: Snapshot) -> Array:
        """(T, 3, 3) of the visible placements, counter-clockwise from the front."""
        pieces = [np.empty((0, 3, 3), np.float32)]
        for submesh, placements, vertices in self.vertex_batches(snapshot, np.flatnonzero(snapshot.visible)):
            if submesh.primitive == "triangles":
                triangles = vertices.take(self.indices[submesh.index_range].reshape(-1, 3), axis=1)
                mirrored = snapshot.mirrored[placements]
                triangles[mirrored] = triangles[mirrored][:, :, [0, 2, 1]]
                pieces.append(triangles.reshape(-1, 3, 3))
        return np.concatenate(pieces)

    def bounds(self, snapshot: Snapshot) -> Array:
        """(2, 3) around the visible vertices. Only parts whose quick box could widen it are transformed."""
        shown = np.flatnonzero(snapshot.visible)
        if not len(shown):
            return np.zeros((2, 3), np.float32)
        centres, halves = self.boxes.posed(snapshot)
        low, high = (centres - halves)[:, shown], (centres + halves)[:, shown]
        bounds = np.array([[np.inf] * 3, [-np.inf] * 3], np.float32)

        def widen(placements: Array) -> None:
            for _, _, vertices in self.vertex_batches(snapshot, placements):
                least, most = extremes(vertices.reshape(-1, 3), np.zeros(1, np.intp))
                bounds[:] = np.minimum(bounds[0], least[:, 0]), np.maximum(bounds[1], most[:, 0])

        outermost = np.unique([low.argmin(axis=1), high.argmax(axis=1)])
        widen(shown[outermost])
        beyond = ((bounds[0] > low.T) | (bounds[1] < high.T)).any(axis=1)
        beyond[outermost] = False
        widen(shown[beyond])
        return bounds


def _identity(submesh: Submesh) -> tuple[object, ...]:
    """Without the material, which a variant changes."""
    return submesh.name, submesh.base_vertex, submesh.vertex_count, submesh.base_index, submesh.index_count

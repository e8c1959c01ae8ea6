"""Props: small, rigid, opaque models at rest, of which a scene may have thousands.

Python takes microseconds for each model that it looks at, mostly waiting for memory. So props are queued
as two flat lists, and those that are drawn once are planned as rows of arrays, without a look at any of them.
"""

from typing import Any, Generic, NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array, run_edges, starts_of
from meshgpu.geometry.bounds import against_planes, transform_boxes
from meshgpu.geometry.transforms import is_mirrored
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.culling import not_finite
from meshgpu.render.plan.draw_list import CallList
from meshgpu.render.plan.renderable import M, Renderable, Request
from meshgpu.render.stats import Stats

_MOST_CALLS_LEFT_UNMERGED = 4


def prop_calls(renderable: Renderable[Any]) -> CallList | None:
    """A call for each part, if the model is a prop."""
    merged, pose = renderable.opaque_calls, renderable.pose
    if (
        renderable.has_blended_parts
        or len(merged.placements) > len(merged.calls) + _MOST_CALLS_LEFT_UNMERGED
        or any(call.is_skinned or call.is_morphed for call in merged.calls)
    ):
        return None
    if len(merged.placements) == len(merged.calls):
        return merged
    return renderable.draw_list.opaque_calls(pose.visible, pose.mirrored, merge=False)


class PropGroups(Generic[M]):
    """A frame's props, parted into those that it draws once and the others. It serves while that list stays."""

    def __init__(self, queued: list[Renderable[M]]) -> None:
        self.queued = queued
        identities = np.fromiter(map(id, queued), np.uintp, len(queued))
        order = np.argsort(identities, kind="stable")
        edges = run_edges(identities[order])
        firsts, is_lone = order[edges[:-1]], np.diff(edges) == 1
        self._lone = np.sort(firsts[is_lone])
        self.lone = queued if is_lone.all() else [queued[at] for at in self._lone.tolist()]
        self._order = order
        self._repeated = sorted(np.column_stack([firsts, edges[:-1], edges[1:]])[~is_lone].tolist())

    def split(self, content: bytes) -> tuple[Array, list[Request[M]]]:
        """From a matrix for each queued prop: (N, 4, 4) for those in `lone`, and ordinary requests for the others."""
        matrices = np.frombuffer(content, np.float32).reshape(-1, 4, 4)
        if not self._repeated:
            return matrices, []
        grouped = matrices.take(self._order, axis=0)
        requests = [(self.queued[at], grouped[start:end].tobytes(), 0) for at, start, end in self._repeated]
        return matrices.take(self._lone, axis=0), requests


class VisibleParts(NamedTuple):
    rows: Array
    mirrored: Array
    """Whether the copy's matrix and the camera together reverse the winding."""
    matrices: Array
    """(N, 2, 4, 4) the node's and the copy's."""


class PropParts:
    """The parts of some props, one to a row."""

    def __init__(self, props: list[Renderable[Any]], owners: list[int], placements: list[int]) -> None:
        """For each row, `owners` has an index into `props`, and `placements` one of that prop's."""
        self._props = props
        self._owners = np.array(owners)
        records = np.frombuffer(b"".join([prop.part_records for prop in props]), np.float32).reshape(-1, 22)
        firsts = starts_of([len(prop.part_records) // records[0].nbytes for prop in props])
        records = records[firsts[self._owners] + placements]
        self._centres, self._halves = np.ascontiguousarray(records[:, :6].T).reshape(2, 3, -1)
        self._nodes = records[:, 6:].reshape(-1, 4, 4)

    def visible(self, matrices: Array, camera: Camera, stats: Stats) -> VisibleParts:
        """`matrices` has one for each prop."""
        if not np.isfinite(matrices).all():
            raise not_finite(self._props[np.isfinite(matrices).all(axis=(1, 2)).argmin()])
        placed = matrices.take(self._owners, axis=0)
        boxes = transform_boxes(self._centres, self._halves, placed)
        rows = np.flatnonzero(against_planes(*boxes, camera.plane_array[..., None])[0])
        nodes = self._nodes
        if len(rows) < len(placed):
            stats.culled_parts += len(placed) - len(rows)
            stats.culled_instances += len(matrices) - int(np.count_nonzero(np.bincount(self._owners[rows])))
            nodes, placed = nodes[rows], placed[rows]
        return VisibleParts(rows, is_mirrored(placed) != camera.mirrors, np.stack([nodes, placed], axis=1))

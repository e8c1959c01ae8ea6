"""Queued draws of one model, and which of their copies are in view."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from meshgpu.data.arrays import Array, starts_of
from meshgpu.data.bounds import transform_boxes
from meshgpu.data.rig import Snapshot
from meshgpu.data.transforms import is_mirrored
from meshgpu.gpu.vertex_array import VertexArray
from meshgpu.render.camera import Camera, against_planes
from meshgpu.render.draw_list import DrawList
from meshgpu.render.drawable import Drawable
from meshgpu.render.look import Look
from meshgpu.render.state import Stats

if TYPE_CHECKING:
    from meshgpu.render.custom import CustomProgram

_NOTHING = np.empty(0)


@dataclass(slots=True, eq=False)
class Batch:
    """Copies of a model that the same calls can draw: one look, and the same parts hidden and mirrored."""

    drawable: Drawable
    look: Look
    draw_list: DrawList
    vertex_array: VertexArray
    is_instanced: bool = False
    """Whether the caller asked for instancing."""
    custom: "CustomProgram | None" = None
    custom_values: dict[Any, bytes] | None = None
    chunks: list[bytes] = field(default_factory=list)
    """The matrices of each `draw`."""
    chunk_poses: list[Snapshot] = field(default_factory=list)

    # Set by `settle`, for the copies in view.
    poses: list[Snapshot] = field(default_factory=list)
    pose_of: Array = field(default_factory=lambda: _NOTHING)
    """(C,) indices into `poses`; left empty when there is only one."""
    matrices: Array = field(default_factory=lambda: _NOTHING)
    mirrored: Array = field(default_factory=lambda: _NOTHING)
    is_whole: Array = field(default_factory=lambda: _NOTHING)
    """(C,) copies that have no part to cull."""

    def pose_index(self, copy: int) -> int:
        return int(self.pose_of[copy]) if len(self.poses) > 1 else 0

    def visible_parts(self, copy: int, camera: Camera) -> Array:
        """(P,) the placements of one copy that are neither hidden nor out of view."""
        pose = self.poses[self.pose_index(copy)]
        if self.is_whole[copy] or len(pose.visible) == 1:
            return pose.visible
        centres, halves, _ = self.drawable.boxes(pose)
        return pose.visible & against_planes(centres, halves, self.matrices[copy] @ camera.planes)[0]


def settle(batches: list[Batch], camera: Camera, stats: Stats, *, cull: bool) -> list[Batch]:
    """Work out the copies of all batches in one pass. Returns the batches that have something to draw."""
    if not batches:
        return []
    contents = [b"".join(batch.chunks) for batch in batches]
    counts = [len(content) // 64 for content in contents]
    matrices = np.frombuffer(b"".join(contents), np.float32).reshape(-1, 4, 4)
    mirrored = is_mirrored(matrices) != camera.mirrors
    for batch in batches:
        _number_poses(batch)
    if cull:
        low, high = np.repeat(np.array([_whole_box(batch) for batch in batches]).T, counts, axis=1).reshape(2, 3, -1)
        in_view, is_whole = against_planes(
            *transform_boxes((low + high) / 2, (high - low) / 2, matrices), camera.planes
        )
    else:
        in_view = is_whole = np.ones(len(matrices), bool)

    starts = starts_of(counts)
    seen = np.add.reduceat(in_view, starts[:-1], dtype=np.intp).tolist()
    for batch, start, count, kept in zip(batches, starts.tolist(), counts, seen, strict=False):
        copies: Any = slice(start, start + count)
        if kept < count:
            stats.culled_instances += count - kept
            stats.culled_parts += (count - kept) * int(np.count_nonzero(batch.poses[0].visible))
            chosen = np.flatnonzero(in_view[copies])
            batch.pose_of = batch.pose_of[chosen] if len(batch.poses) > 1 else batch.pose_of
            copies = start + chosen
        batch.matrices, batch.mirrored, batch.is_whole = matrices[copies], mirrored[copies], is_whole[copies]
    return [batch for batch, kept in zip(batches, seen, strict=True) if kept]


def _number_poses(batch: Batch) -> None:
    batch.poses = list(dict.fromkeys(batch.chunk_poses))
    if len(batch.poses) > 1:
        numbers = {pose: number for number, pose in enumerate(batch.poses)}
        copies = [len(chunk) // 64 for chunk in batch.chunks]
        batch.pose_of = np.repeat([numbers[pose] for pose in batch.chunk_poses], copies)


def _whole_box(batch: Batch) -> Array:
    if len(batch.poses) == 1:
        return batch.drawable.boxes(batch.poses[0]).whole
    boxes = np.array([batch.drawable.boxes(pose).whole for pose in batch.poses])
    return np.concatenate([boxes[:, :3].min(axis=0), boxes[:, 3:].max(axis=0)])

"""Queued draws of one model, and which of their copies are in view."""

import math
from typing import Any

import numpy as np

from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, starts_of
from meshgpu.geometry.bounds import transform_boxes
from meshgpu.geometry.transforms import determinant, is_mirrored
from meshgpu.gpu.vertex_array import VertexArray
from meshgpu.render.gl_state import Stats
from meshgpu.render.plan.camera import Camera, against_planes
from meshgpu.render.prepared import Drawable
from meshgpu.render.shading.user_program import CustomProgram, Settings

_FEW = 8
_ONE = np.array([False]), np.array([True])


class Batch:
    """Copies of a model that the same calls can draw: one look, and the same parts hidden and mirrored."""

    # Set by `settle`, for the copies in view.
    poses: list[Snapshot]
    pose_of: Array
    """(C,) indices into `poses`; set only when there are several."""
    turns: Array
    """(C,) set only for a model with blended parts."""
    matrices: Array
    mirrored: Array
    is_whole: Array
    """(C,) copies that have no part to cull."""

    def __init__(
        self, drawable: Drawable, array: VertexArray, is_instanced: bool, custom: CustomProgram | None
    ) -> None:
        self.drawable, self.look, self.draw_list = drawable, drawable.look, drawable.draw_list
        self.vertex_array = array
        self.is_instanced = is_instanced
        """Whether the caller asked for instancing."""
        self.custom = custom
        self.custom_settings: Settings | None = None
        self.chunks: list[bytes] = []
        """The matrices of each `draw`."""
        self.chunk_poses: list[Snapshot] = []
        self.chunk_turns: list[int] = []
        """For a model with blended parts: each `draw`'s place among the frame's, which settles equal depths."""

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
    for batch in batches:
        _number_copies(batch)
    contents = [b"".join(batch.chunks) for batch in batches]
    if len(batches) <= _FEW and all(len(content) == 64 for content in contents):
        return [batch for batch in batches if _settle_alone(batch, camera, stats, cull)]
    counts = [len(content) // 64 for content in contents]
    starts = starts_of(counts)
    matrices = np.frombuffer(b"".join(contents), np.float32).reshape(-1, 4, 4)
    if not np.isfinite(matrices).all():
        culprit = batches[starts.searchsorted(np.isfinite(matrices).all(axis=(1, 2)).argmin(), "right") - 1]
        raise _not_finite(culprit)
    mirrored = is_mirrored(matrices) != camera.mirrors
    if cull:
        low, high = np.repeat(np.array([_whole_box(batch) for batch in batches]).T, counts, axis=1).reshape(2, 3, -1)
        in_view, is_whole = against_planes(
            *transform_boxes((low + high) / 2, (high - low) / 2, matrices), camera.planes
        )
    else:
        in_view = is_whole = np.ones(len(matrices), bool)

    seen = np.add.reduceat(in_view, starts[:-1], dtype=np.intp).tolist()
    for batch, start, count, kept in zip(batches, starts.tolist(), counts, seen, strict=False):
        copies: Any = slice(start, start + count)
        if kept < count:
            _count_culled(batch, count - kept, stats)
            chosen = np.flatnonzero(in_view[copies])
            if len(batch.poses) > 1:
                batch.pose_of = batch.pose_of[chosen]
            if batch.chunk_turns:
                batch.turns = batch.turns[chosen]
            copies = start + chosen
        batch.matrices, batch.mirrored, batch.is_whole = matrices[copies], mirrored[copies], is_whole[copies]
    return [batch for batch, kept in zip(batches, seen, strict=True) if kept]


def _settle_alone(batch: Batch, camera: Camera, stats: Stats, cull: bool) -> bool:
    """The same for a lone copy, in plain floats: numpy would take ten times as long just to start."""
    batch.matrices = np.ndarray((1, 4, 4), np.float32, batch.chunks[0])
    rows = batch.matrices[0].tolist()
    if not math.isfinite(sum(map(sum, rows))):
        raise _not_finite(batch)
    in_view, is_whole = camera.sees(_whole_box(batch).tolist(), rows) if cull else (True, True)
    if not in_view:
        _count_culled(batch, 1, stats)
    batch.mirrored, batch.is_whole = _ONE[(determinant(*rows[:3]) < 0) != camera.mirrors], _ONE[is_whole]
    return in_view


def _count_culled(batch: Batch, copies: int, stats: Stats) -> None:
    stats.culled_instances += copies
    stats.culled_parts += copies * int(np.count_nonzero(batch.poses[0].visible))


def _not_finite(batch: Batch) -> UsageError:
    return UsageError(f"a transform of {batch.drawable.model.data.name} holds NaN or infinity")


def _number_copies(batch: Batch) -> None:
    if batch.chunk_turns:
        batch.turns = np.repeat(batch.chunk_turns, [len(chunk) // 64 for chunk in batch.chunks])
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

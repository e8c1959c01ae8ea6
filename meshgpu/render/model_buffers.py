"""The buffers that a renderer adds to a model's own. Each is made when a draw first needs it."""

from dataclasses import dataclass

import moderngl

from meshgpu.data.rig import Snapshot
from meshgpu.gpu.fence import Fence
from meshgpu.gpu.pose_table import first_rows
from meshgpu.gpu.resources import ModelResources
from meshgpu.gpu.streams import Stream
from meshgpu.render.plan.packed_indices import PackedIndices

_SMALLEST_PATCHED = 1 << 12  # bytes; a smaller table is sent whole, which needs no fence


@dataclass(eq=False)
class PoseBuffer:
    stream: Stream
    poses: tuple[Snapshot, ...] = ()
    last_read: int = 0
    """The number of the fence when a draw last read it."""

    @property
    def is_worth_patching(self) -> bool:
        return self.stream.buffer.size >= _SMALLEST_PATCHED


class ModelBuffers:
    def __init__(self, resources: ModelResources) -> None:
        self.resources = resources
        self._poses: list[PoseBuffer] = []
        self._vertex_rows: Stream | None = None
        self._packed: Stream | None = None
        self._packed_from: PackedIndices | None = None

    def poses(self, number: int, poses: tuple[Snapshot, ...], fence: Fence) -> PoseBuffer:
        """The frame's `number`th pose table for this model. In a frame like the last, nothing is sent."""
        if number == len(self._poses):
            self._poses.append(PoseBuffer(self._stream("poses")))
        table = self._poses[number]
        if table.poses != poses:
            content = self.resources.pose_table.texels(poses).tobytes()
            can_patch = table.is_worth_patching and fence.has_passed(table.last_read)
            (table.stream.patch if can_patch else table.stream.write)(content)
            table.poses = poses
        table.last_read = fence.number
        return table

    def vertex_rows(self) -> moderngl.Buffer:
        if self._vertex_rows is None:
            self._vertex_rows = self._stream("vertex rows")
            self._vertex_rows.write(first_rows(self.resources.data).tobytes(), remember=False)
        return self._vertex_rows.buffer

    def packed_indices(self, packed: PackedIndices) -> moderngl.Buffer:
        self._packed = self._packed or self._stream("packed indices")
        if packed is not self._packed_from:
            self._packed_from = packed
            self._packed.write(packed.content().tobytes(), remember=False)
        return self._packed.buffer

    def release(self) -> None:
        for stream in (*(table.stream for table in self._poses), self._vertex_rows, self._packed):
            if stream:
                stream.release()

    def _stream(self, purpose: str) -> Stream:
        return Stream(self.resources.device, f"{self.resources.data.name} {purpose}")

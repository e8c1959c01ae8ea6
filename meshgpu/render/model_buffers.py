"""The buffers that a renderer adds to a model's own. Each is made when a draw first needs it."""

import moderngl

from meshgpu.data.rig import Snapshot
from meshgpu.gpu.fence import Fence
from meshgpu.gpu.pose_table import first_rows
from meshgpu.gpu.resources import ModelResources
from meshgpu.gpu.streams import Stream
from meshgpu.render.plan.packed_indices import PackedIndices

_SMALLEST_PATCHED = 1 << 12  # bytes; a smaller table is sent whole, which needs no fence
_WHOLE_WRITES_AFTER_A_POOR_PATCH = 60


class PoseBuffer:
    """A pose table that is patched while few of its rows change, and otherwise sent whole."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.poses: tuple[Snapshot, ...] = ()
        self.last_read = 0
        """The number of the fence when a draw last read it."""
        self.is_worth_patching = False
        self._whole_writes_left = 0

    def send(self, content: bytes, fence: Fence) -> None:
        if self.is_worth_patching and fence.has_passed(self.last_read):
            if self.stream.patch(content) > len(content) // 2:
                self._whole_writes_left = _WHOLE_WRITES_AFTER_A_POOR_PATCH
        else:
            self.stream.write(content)
            self._whole_writes_left -= 1
        self.is_worth_patching = len(content) >= _SMALLEST_PATCHED and self._whole_writes_left <= 0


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
            table.send(self.resources.pose_table.texels(poses).tobytes(), fence)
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

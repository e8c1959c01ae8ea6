"""The buffers that multi-draws need beside a model's own."""

import moderngl
import numpy as np

from meshgpu.data.model_data import ModelData
from meshgpu.data.records import submesh_columns
from meshgpu.geometry.arrays import Array, ranges, starts_of
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.pose_table import first_rows

_FEWEST_PACKED_SUBMESHES, _MOST_MEAN_INDICES = 32, 1024


class MultiDrawBuffers:
    """Drivers pay for every entry of a multi-draw, and for a box that costs as much as its triangles.

    So a model of many small parts gets a second index buffer, with the base vertices added in and the submeshes
    sorted by material. A stretch of visible parts is then a single entry.
    """

    def __init__(self, device: Device, data: ModelData) -> None:
        self.vertex_rows = _filled(device, f"{data.name} vertex rows", first_rows(data))
        self.packed_indices: moderngl.Buffer | None = None
        self.packed_starts: Array | None = None
        """Of each submesh."""
        count = len(data.submeshes)
        if count >= _FEWEST_PACKED_SUBMESHES and len(data.indices) <= _MOST_MEAN_INDICES * count:
            columns = submesh_columns(data.submeshes)
            order = columns[-1].argsort(kind="stable")
            base_vertices, _, base_indices, counts, _ = columns[:, order]
            indices = data.indices[ranges(base_indices, counts)] + base_vertices.repeat(counts)
            self.packed_indices = _filled(device, f"{data.name} packed indices", indices.astype(np.uint32))
            self.packed_starts = starts_of(counts).take(order.argsort())

    def release(self) -> None:
        for buffer in filter(None, (self.vertex_rows, self.packed_indices)):
            gl.release(buffer)


def _filled(device: Device, label: str, content: Array) -> moderngl.Buffer:
    buffer = device.buffer(label, content.nbytes)
    buffer.write(content.data)
    device.streamed_bytes += content.nbytes
    return buffer

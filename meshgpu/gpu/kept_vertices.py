"""A model's vertices as they were, for draws that wait while the model is updated."""

import moderngl

from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.resources import ModelResources
from meshgpu.gpu.vertex_array import VertexArray


class KeptVertices:
    """They are copied on the GPU, when `like` is first called."""

    def __init__(self, model: ModelResources, device: Device) -> None:
        self._model, self._device = model, device
        self._copies: dict[str, moderngl.Buffer] = {}
        self._arrays: dict[VertexArray, VertexArray] = {}

    def like(self, original: VertexArray) -> VertexArray:
        """A VAO that feeds the same inputs from the copy."""
        model, device, label = self._model, self._device, f"{self._model.data.name} before its update"
        for name in model.vertex_layout.sizes.keys() - self._copies.keys():
            self._copies[name] = device.buffer(label, model.buffers[name].size)
            device.ctx.copy_buffer(self._copies[name], model.buffers[name])
        if original not in self._arrays:
            buffers, rows = model.buffers | self._copies, model.morphs.rows if model.morphs else None
            self._arrays[original] = VertexArray(device, buffers, model.vertex_layout, original.inputs, rows, label)
        return self._arrays[original]

    def release(self) -> None:
        for array in self._arrays.values():
            array.delete()
        for buffer in self._copies.values():
            gl.release(buffer)

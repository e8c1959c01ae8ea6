"""Vertex array objects. moderngl's own belong to one program; ours serve every program that agrees."""

from typing import NamedTuple

import moderngl

from meshgpu.data.records import ATTRIBUTES
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import MORPH_ROW_LOCATION
from meshgpu.gpu.device import Device
from meshgpu.gpu.layouts import VertexLayout

MORPH_ROW = "morph row"


class Input(NamedTuple):
    """An attribute at a shader location. Any other name reserves the location for data that is fed later."""

    location: int
    attribute: str
    is_integer: bool = False


def standard_inputs(layout: VertexLayout) -> frozenset[Input]:
    attributes = (Input(ATTRIBUTES[name].location, name, name == "joints") for name in layout.slots)
    return frozenset({*attributes, Input(MORPH_ROW_LOCATION, MORPH_ROW, True)})


class VertexArray:
    """`glo` is the VAO's name in GL."""

    def __init__(
        self,
        device: Device,
        buffers: dict[str, moderngl.Buffer],
        layout: VertexLayout,
        inputs: frozenset[Input],
        morph_rows: moderngl.Buffer | None,
        label: str,
    ) -> None:
        self._device = device
        self.inputs = inputs
        self._fed: dict[int, tuple[object, ...]] = {}
        functions = device.gl
        callers = functions.integer(gl.VERTEX_ARRAY_BINDING)
        self.glo = functions.generate(functions.GenVertexArrays)
        functions.BindVertexArray(self.glo)
        self._own_indices = buffers["indices"].glo
        self.use_indices(None)
        for location, name, is_integer in sorted(given for given in inputs if given.attribute in layout.slots):
            slot, attribute = layout.slots[name], ATTRIBUTES[name]
            type = gl.FLOAT if attribute.dtype == "f4" else gl.UNSIGNED_SHORT
            functions.BindBuffer(gl.ARRAY_BUFFER, buffers[slot.buffer].glo)
            functions.EnableVertexAttribArray(location)
            if is_integer:
                functions.VertexAttribIPointer(location, attribute.width, type, slot.stride, slot.offset)
            else:
                functions.VertexAttribPointer(location, attribute.width, type, False, slot.stride, slot.offset)
        for given in inputs:
            if given.attribute == MORPH_ROW and morph_rows:
                self.feed_integers(given.location, morph_rows, 0, 0)
        functions.BindVertexArray(callers)
        device.label(gl.VERTEX_ARRAY, self.glo, label)

    def use_indices(self, other: moderngl.Buffer | None) -> None:
        """Draw with another index buffer, or with the model's own again. The VAO must be bound."""
        self._device.gl.BindBuffer(gl.ELEMENT_ARRAY_BUFFER, other.glo if other else self._own_indices)

    def feed_integers(self, location: int, buffer: moderngl.Buffer, first: int, divisor: int) -> None:
        """Point a location at int32s, one for each vertex (divisor 0) or instance (1). The VAO must be bound."""
        if self._prepare(location, 1, buffer, first, divisor):
            self._device.gl.VertexAttribIPointer(location, 1, gl.INT, 4, 4 * first)

    def feed_matrices(self, location: int, buffer: moderngl.Buffer, first: int) -> None:
        """Point four locations at a matrix for each instance. The VAO must be bound."""
        if self._prepare(location, 4, buffer, first, 1):
            for row in range(4):
                self._device.gl.VertexAttribPointer(location + row, 4, gl.FLOAT, False, 64, 64 * first + 16 * row)

    def _prepare(self, location: int, count: int, buffer: moderngl.Buffer, first: int, divisor: int) -> bool:
        """False if the VAO is fed like this already."""
        before = self._fed.get(location)
        if before == (divisor, buffer, first):
            return False
        functions = self._device.gl
        functions.BindBuffer(gl.ARRAY_BUFFER, buffer.glo)
        if not before or before[0] != divisor:
            for each in range(location, location + count):
                functions.EnableVertexAttribArray(each)
                functions.VertexAttribDivisor(each, divisor)
        self._fed[location] = divisor, buffer, first
        return True

    def delete(self) -> None:
        functions = self._device.gl
        self._device.when_current(lambda: functions.delete(functions.DeleteVertexArrays, self.glo))

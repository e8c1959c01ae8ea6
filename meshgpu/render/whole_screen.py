"""A fragment shader that is run for every pixel of the viewport."""

from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.render.shading.sources import built_in_source


class WholeScreen:
    def __init__(self, device: Device, fragment_file: str, *defines: str) -> None:
        self._gl = device.gl
        vertex, fragment = (built_in_source(file, *defines) for file in ("whole_screen.vert", fragment_file))
        self.program = device.ctx.program(vertex, fragment)
        self._no_vertices = self._gl.generate(self._gl.GenVertexArrays)

    def draw(self) -> None:
        """Leaves the program and an empty VAO bound."""
        self._gl.UseProgram(self.program.glo)
        self._gl.BindVertexArray(self._no_vertices)
        self._gl.DrawArrays(gl.MODES["triangles"], 0, 3)

    def release(self) -> None:
        self._gl.delete(self._gl.DeleteVertexArrays, self._no_vertices)
        gl.release(self.program)

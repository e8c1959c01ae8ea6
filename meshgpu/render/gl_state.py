"""GL state while drawing: changed only when it must be, counted, and put back afterwards."""

from dataclasses import dataclass

from meshgpu.gpu import gl
from meshgpu.gpu.streams import Stream
from meshgpu.render.shading.programs import MATERIAL_BINDING
from meshgpu.render.shading.surfaces import Binding

_SWITCHES = (gl.DEPTH_TEST, gl.CULL_FACE, gl.BLEND, gl.FRAMEBUFFER_SRGB)


@dataclass(slots=True)
class Stats:
    """What the last frame did. `culled_parts` counts placements, those of culled copies too."""

    draw_calls: int = 0
    triangles: int = 0
    vao_binds: int = 0
    program_binds: int = 0
    material_binds: int = 0
    texture_binds: int = 0
    culled_parts: int = 0
    culled_instances: int = 0
    uploaded_bytes: int = 0

    @property
    def binds(self) -> int:
        return self.vao_binds + self.program_binds + self.material_binds + self.texture_binds


class State:
    """A context manager. It goes around moderngl and restores everything, so moderngl's own records stay true."""

    def __init__(self, functions: gl.Functions, stats: Stats, wireframe: bool) -> None:
        self._program = self._vertex_array = self._active_unit = -1
        self._gl = functions
        self._stats = stats
        self._wireframe = wireframe
        self._material = -1, -1
        self._textures: dict[int, int] = {}
        self._samplers: dict[int, int] = {}
        self._sides: tuple[bool, bool] | None = None
        self._blending: list[int] | None = None

    def __enter__(self) -> "State":
        functions = self._gl
        saved = (*_SWITCHES, gl.CULL_FACE_MODE, gl.FRONT_FACE, gl.VERTEX_ARRAY_BINDING, gl.CURRENT_PROGRAM)
        self._saved = {name: functions.integer(name) for name in (*saved, gl.ACTIVE_TEXTURE, gl.POLYGON_MODE)}
        functions.Enable(gl.DEPTH_TEST)
        functions.Disable(gl.BLEND)
        functions.Disable(gl.FRAMEBUFFER_SRGB)  # the shader encodes
        functions.CullFace(gl.BACK)
        if self._wireframe:
            functions.PolygonMode(gl.FRONT_AND_BACK, gl.LINE)
        return self

    def __exit__(self, *_: object) -> None:
        functions, saved = self._gl, self._saved
        for switch in _SWITCHES:
            (functions.Enable if saved[switch] else functions.Disable)(switch)
        functions.CullFace(saved[gl.CULL_FACE_MODE])
        functions.FrontFace(saved[gl.FRONT_FACE])
        functions.BindVertexArray(saved[gl.VERTEX_ARRAY_BINDING])
        functions.ActiveTexture(saved[gl.ACTIVE_TEXTURE])
        # A program that was deleted while in use is gone as soon as another is used.
        program = saved[gl.CURRENT_PROGRAM]
        functions.UseProgram(program if functions.IsProgram(program) else 0)
        if self._wireframe:
            functions.PolygonMode(gl.FRONT_AND_BACK, saved[gl.POLYGON_MODE])
        if self._blending:
            functions.DepthMask(self._blending[0])
            functions.BlendEquationSeparate(*self._blending[1:3])
            functions.BlendFuncSeparate(*self._blending[3:])

    def start_blending(self) -> None:
        functions = self._gl
        self._blending = [functions.integer(n) for n in (gl.DEPTH_WRITEMASK, *gl.BLEND_EQUATIONS, *gl.BLEND_FACTORS)]
        functions.Enable(gl.BLEND)
        functions.DepthMask(False)
        functions.BlendEquationSeparate(gl.FUNC_ADD, gl.FUNC_ADD)
        functions.BlendFuncSeparate(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ONE, gl.ONE_MINUS_SRC_ALPHA)

    def use_program(self, program: int) -> None:
        if program != self._program:
            self._program = program
            self._gl.UseProgram(program)
            self._stats.program_binds += 1

    def bind_vertex_array(self, vertex_array: int) -> None:
        if vertex_array != self._vertex_array:
            self._vertex_array = vertex_array
            self._gl.BindVertexArray(vertex_array)
            self._stats.vao_binds += 1

    def bind_material(self, buffer: int, offset: int, size: int) -> None:
        if (buffer, offset) != self._material:
            self._material = buffer, offset
            self._gl.BindBufferRange(gl.UNIFORM_BUFFER, MATERIAL_BINDING, buffer, offset, size)
            self._stats.material_binds += 1

    def bind_textures(self, bindings: tuple[Binding, ...], used_units: frozenset[int]) -> None:
        for unit, texture, sampler in bindings:
            if unit not in used_units:
                continue
            if self._textures.get(unit) != texture:
                self._activate(unit)
                self._bind(unit, gl.TEXTURE_2D, texture)
            if self._samplers.get(unit) != sampler:
                self._samplers[unit] = sampler
                self._gl.BindSampler(unit, sampler)

    def bind_table(self, unit: int, stream: Stream) -> None:
        if self._textures.get(unit) != stream.texture_name:
            self._activate(unit)
            self._bind(unit, gl.TEXTURE_BUFFER, stream.texture())

    def set_sides(self, is_double_sided: bool, is_mirrored: bool) -> None:
        before = self._sides
        self._sides = is_double_sided, is_mirrored
        if not before or before[0] != is_double_sided:
            (self._gl.Disable if is_double_sided else self._gl.Enable)(gl.CULL_FACE)
        if not before or before[1] != is_mirrored:
            self._gl.FrontFace(gl.CW if is_mirrored else gl.CCW)

    def forget_active_unit(self) -> None:
        self._active_unit = -1

    def _activate(self, unit: int) -> None:
        if unit != self._active_unit:
            self._active_unit = unit
            self._gl.ActiveTexture(gl.TEXTURE0 + unit)

    def _bind(self, unit: int, target: int, texture: int) -> None:
        self._textures[unit] = texture
        self._gl.BindTexture(target, texture)
        self._stats.texture_binds += 1

"""GL state while drawing: changed only when it must be, counted, and put back afterwards.

It goes around moderngl and restores everything, so moderngl's own records stay true.
"""

from collections.abc import Iterable
from functools import cached_property

from meshgpu.gpu import gl
from meshgpu.gpu.bindings import MATERIAL_BINDING, POSE_UNIT, RESERVED_UNITS, TextureBinding, unbind_pose_table
from meshgpu.gpu.streams import Stream
from meshgpu.render.stats import Stats

_SWITCHES = (gl.DEPTH_TEST, gl.CULL_FACE, gl.BLEND, gl.FRAMEBUFFER_SRGB)
_COVERAGE = (gl.SAMPLE_ALPHA_TO_COVERAGE, gl.SAMPLE_ALPHA_TO_ONE)
_BLENDING = gl.DEPTH_WRITEMASK, *gl.BLEND_EQUATIONS, *gl.BLEND_FACTORS
_OUR_BLENDING = 0, gl.FUNC_ADD, gl.FUNC_ADD, gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ONE, gl.ONE_MINUS_SRC_ALPHA


class CallerBindings:
    def __init__(self, functions: gl.Functions) -> None:
        self._gl = functions
        self._saved = tuple(map(functions.integer, (gl.VERTEX_ARRAY_BINDING, gl.CURRENT_PROGRAM, gl.ACTIVE_TEXTURE)))

    def restore(self) -> None:
        # What was deleted meanwhile, or while it was in use, is gone and cannot be bound again.
        functions, (array, program, unit) = self._gl, self._saved
        functions.BindVertexArray(array if array and functions.IsVertexArray(array) else 0)
        functions.UseProgram(program if program and functions.IsProgram(program) else 0)
        functions.ActiveTexture(unit)


class CallerRasterizer:
    """Read once a frame, since a query makes a threaded driver wait."""

    def __init__(self, functions: gl.Functions, wireframe: bool) -> None:
        self._gl = functions
        self._wireframe = wireframe
        names = *_SWITCHES, gl.CULL_FACE_MODE, gl.FRONT_FACE, *[gl.POLYGON_MODE] * wireframe
        self._saved = {name: functions.integer(name) for name in names}
        self._blending: list[int] = []
        self._coverage: dict[int, int] = {}
        self._is_blending = self._uses_coverage = False

    @cached_property
    def samples(self) -> int:
        """Of the framebuffer, or 0 without multisampling."""
        return self._gl.integer(gl.SAMPLES) * self._gl.integer(gl.MULTISAMPLE)

    def override(self) -> None:
        functions = self._gl
        functions.Enable(gl.DEPTH_TEST)
        functions.Disable(gl.BLEND)
        functions.Disable(gl.FRAMEBUFFER_SRGB)  # the shader encodes
        functions.CullFace(gl.BACK)
        if self._wireframe:
            functions.PolygonMode(gl.FRONT_AND_BACK, gl.LINE)

    def set_coverage(self, is_on: bool) -> None:
        """While it is on, alpha says how many of a pixel's samples are drawn, solid. Otherwise the caller decides."""
        if is_on != self._uses_coverage:
            self._uses_coverage = is_on
            self._coverage = self._coverage or {switch: self._gl.integer(switch) for switch in _COVERAGE}
            for switch, callers in self._coverage.items():
                (self._gl.Enable if is_on or callers else self._gl.Disable)(switch)

    def set_blending(self, is_on: bool) -> None:
        """While it is on, no depth is written. Otherwise the caller decides."""
        if is_on == self._is_blending:
            return
        functions, self._is_blending = self._gl, is_on
        self._blending = self._blending or list(map(functions.integer, _BLENDING))
        depth_mask, color_equation, alpha_equation, *factors = _OUR_BLENDING if is_on else self._blending
        (functions.Enable if is_on else functions.Disable)(gl.BLEND)
        functions.DepthMask(depth_mask)
        functions.BlendEquationSeparate(color_equation, alpha_equation)
        functions.BlendFuncSeparate(*factors)

    def restore(self) -> None:
        functions = self._gl
        self.set_blending(False)
        self.set_coverage(False)
        for switch in _SWITCHES:
            (functions.Enable if self._saved[switch] else functions.Disable)(switch)
        self.restore_faces()
        if self._wireframe:
            functions.PolygonMode(gl.FRONT_AND_BACK, self._saved[gl.POLYGON_MODE])

    def restore_faces(self) -> None:
        self._gl.CullFace(self._saved[gl.CULL_FACE_MODE])
        self._gl.FrontFace(self._saved[gl.FRONT_FACE])


class StateCache:
    """Skips redundant binds. It holds only while none of the caller's code runs. End it with `give_back`."""

    def __init__(self, functions: gl.Functions, stats: Stats) -> None:
        self._gl = functions
        self._stats = stats
        self._program = self._material = self._active_unit = -1
        self._textures: dict[int, int] = {}
        self._samplers: dict[int, int] = {}
        self._borrowed: dict[int, tuple[int, int]] = {}
        self._pose_table: Stream | None = None
        self._is_double_sided: bool | None = None
        self._is_mirrored: bool | None = None

    def use_program(self, program: int) -> None:
        if program != self._program:
            self._program = program
            self._gl.UseProgram(program)
            self._stats.program_binds += 1

    def bind_material(self, block: int) -> None:
        if block != self._material:
            self._material = block
            self._gl.BindBufferBase(gl.UNIFORM_BUFFER, MATERIAL_BINDING, block)
            self._stats.material_binds += 1

    def bind_textures(self, bindings: Iterable[TextureBinding], used_units: frozenset[int]) -> None:
        for unit, texture, sampler in bindings:
            if unit not in used_units:
                continue
            if self._textures.get(unit) != texture:
                if unit not in RESERVED_UNITS:
                    self.borrow(unit)
                if unit != self._active_unit:
                    self._activate(unit)
                self._textures[unit] = texture
                self._gl.BindTexture(gl.TEXTURE_2D, texture)
                self._stats.texture_binds += 1
            if self._samplers.get(unit) != sampler:
                self._samplers[unit] = sampler
                self._gl.BindSampler(unit, sampler)

    def bind_pose_table(self, table: Stream) -> None:
        """No buffer may be written from now until `give_back`."""
        if table is not self._pose_table:
            self._pose_table = table
            self._activate(POSE_UNIT)
            self._gl.BindTexture(gl.TEXTURE_BUFFER, table.texture())
            self._stats.texture_binds += 1

    def set_sides(self, is_double_sided: bool, is_mirrored: bool) -> None:
        if is_double_sided != self._is_double_sided:
            self._is_double_sided = is_double_sided
            (self._gl.Disable if is_double_sided else self._gl.Enable)(gl.CULL_FACE)
        if is_mirrored != self._is_mirrored:
            self._is_mirrored = is_mirrored
            self._gl.FrontFace(gl.CW if is_mirrored else gl.CCW)

    def forget_active_unit(self) -> None:
        self._active_unit = -1

    def borrow(self, unit: int) -> None:
        """Makes one of the caller's texture units active, and notes what `give_back` is to bind there."""
        self._activate(unit)
        if unit not in self._borrowed:
            self._borrowed[unit] = self._gl.integer(gl.TEXTURE_BINDING_2D), self._gl.integer(gl.SAMPLER_BINDING)

    def give_back(self) -> None:
        if self._pose_table:
            unbind_pose_table(self._gl)
        for unit, (texture, sampler) in self._borrowed.items():
            self._activate(unit)
            self._gl.BindTexture(gl.TEXTURE_2D, texture)
            self._gl.BindSampler(unit, sampler)

    def _activate(self, unit: int) -> None:
        self._active_unit = unit
        self._gl.ActiveTexture(gl.TEXTURE0 + unit)

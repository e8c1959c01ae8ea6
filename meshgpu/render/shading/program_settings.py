"""What the caller has set on a program, kept for a draw that happens later than its call."""

from typing import Any

from meshgpu.gpu import gl

# For each kind of texture: its target, the name of its binding, and its float, int, uint and shadow samplers.
_KINDS = {
    "1D": (0x0DE0, 0x8068, (0x8B5D, 0x8DC9, 0x8DD1, 0x8B61)),
    "2D": (0x0DE1, 0x8069, (0x8B5E, 0x8DCA, 0x8DD2, 0x8B62)),
    "3D": (0x806F, 0x806A, (0x8B5F, 0x8DCB, 0x8DD3)),
    "cube": (0x8513, 0x8514, (0x8B60, 0x8DCC, 0x8DD4, 0x8DC5)),
    "rectangle": (0x84F5, 0x84F6, (0x8B63, 0x8DCD, 0x8DD5, 0x8B64)),
    "1D array": (0x8C18, 0x8C1C, (0x8DC0, 0x8DCE, 0x8DD6, 0x8DC3)),
    "2D array": (0x8C1A, 0x8C1D, (0x8DC1, 0x8DCF, 0x8DD7, 0x8DC4)),
    "cube array": (0x9009, 0x900A, (0x900C, 0x900E, 0x900F, 0x900D)),
    "buffer": (0x8C2A, 0x8C2C, (0x8DC2, 0x8DD0, 0x8DD8)),
    "multisample": (0x9100, 0x9104, (0x9108, 0x9109, 0x910A)),
    "multisample array": (0x9102, 0x9105, (0x910B, 0x910C, 0x910D)),
}
_TARGETS = {sampler: (target, binding) for target, binding, samplers in _KINDS.values() for sampler in samplers}


class ProgramSettings:
    """The values of a program's uniforms, and the textures that its samplers see."""

    def __init__(self, functions: gl.Functions, program: int, uniforms: list[Any]) -> None:
        self._gl = functions
        self._values = [(uniform, uniform.read()) for uniform in uniforms if uniform.gl_type not in _TARGETS]
        self._samplers = []  # moderngl can read and write only some kinds
        active = functions.integer(gl.ACTIVE_TEXTURE)
        for uniform in (uniform for uniform in uniforms if uniform.gl_type in _TARGETS):
            target, binding = _TARGETS[uniform.gl_type]
            for location in range(uniform.location, uniform.location + uniform.array_length):
                functions.ActiveTexture(gl.TEXTURE0 + (unit := functions.uniform_integer(program, location)))
                texture, sampler = map(functions.integer, (binding, gl.SAMPLER_BINDING))
                self._samplers.append((location, unit, target, texture, sampler))
        functions.ActiveTexture(active)

    def restore(self) -> None:
        """The program must be in use. Leaves any texture unit active."""
        for uniform, value in self._values:
            uniform.write(value)
        for location, unit, target, texture, sampler in self._samplers:
            self._gl.Uniform1i(location, unit)
            self._gl.ActiveTexture(gl.TEXTURE0 + unit)
            self._gl.BindTexture(target, texture)
            self._gl.BindSampler(unit, sampler)

"""What the caller has set on a program, kept for a blended draw that happens later than its call."""

from typing import Any

import numpy as np

from meshgpu.gpu import gl

# For sampler2D, sampler2DShadow, sampler3D, samplerCube and sampler2DArray: the target and its binding's name.
_SAMPLER_TARGETS = {
    0x8B5E: (gl.TEXTURE_2D, gl.TEXTURE_BINDING_2D),
    0x8B62: (gl.TEXTURE_2D, gl.TEXTURE_BINDING_2D),
    0x8B5F: (0x806F, 0x806A),
    0x8B60: (0x8513, 0x8514),
    0x8DC1: (0x8C1A, 0x8C1D),
}


class ProgramSettings:
    """The values of a program's uniforms, and the textures that its samplers see."""

    def __init__(self, functions: gl.Functions, uniforms: list[Any]) -> None:
        self._gl = functions
        self._values = [(uniform, uniform.read()) for uniform in uniforms]
        self._textures = []
        active = functions.integer(gl.ACTIVE_TEXTURE)
        for uniform, value in self._values:
            if uniform.gl_type in _SAMPLER_TARGETS:
                target, binding = _SAMPLER_TARGETS[uniform.gl_type]
                for unit in np.frombuffer(value, np.int32).tolist():
                    functions.ActiveTexture(gl.TEXTURE0 + unit)
                    self._textures.append(
                        (unit, target, functions.integer(binding), functions.integer(gl.SAMPLER_BINDING))
                    )
        functions.ActiveTexture(active)

    def restore(self) -> None:
        """Leaves the program in use, and any texture unit active."""
        for uniform, value in self._values:
            uniform.write(value)
        for unit, target, texture, sampler in self._textures:
            self._gl.ActiveTexture(gl.TEXTURE0 + unit)
            self._gl.BindTexture(target, texture)
            self._gl.BindSampler(unit, sampler)

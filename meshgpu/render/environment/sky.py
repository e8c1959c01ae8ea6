"""Draws the environment as far away as depth goes, so that whatever was drawn before stays in front."""

from typing import Any

import moderngl
import numpy as np

from meshgpu.gpu import gl
from meshgpu.gpu.bindings import BACKDROP_UNIT, Connections
from meshgpu.gpu.device import Device
from meshgpu.render.plan.camera import Camera
from meshgpu.render.whole_screen import WholeScreen

_SWITCHES = ("ENVIRONMENT_MAP", "LINEAR_OUTPUT")


class Sky:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._shaders: dict[str, WholeScreen] = {}

    def draw(self, camera: Camera, light_defines: str, panorama: moderngl.Texture | None) -> None:
        """The depth test must be on. Face culling is off afterwards, and the program, VAO and active unit changed."""
        functions, unit = self._device.gl, self._device.unit(BACKDROP_UNIT)
        shader = self._shader(" ".join(name for name in _SWITCHES if name in light_defines))
        program: Any = shader.program
        program["rays"].write(camera.sky_rays.astype(np.float32).tobytes())
        program["depth"] = -1 if camera.is_reversed else 1
        if panorama:
            program["panorama"] = unit
            panorama.use(unit)
            functions.BindSampler(unit, 0)
        function, writes_depth = map(functions.integer, (gl.DEPTH_FUNC, gl.DEPTH_WRITEMASK))
        functions.DepthFunc({gl.LESS: gl.LEQUAL, gl.GREATER: gl.GEQUAL}.get(function, function))
        functions.DepthMask(False)
        functions.Disable(gl.CULL_FACE)
        functions.Enable(gl.DEPTH_CLAMP)  # for a caller whose clip space ends at 0
        shader.draw()
        if not camera.clamps_depth:
            functions.Disable(gl.DEPTH_CLAMP)
        functions.DepthMask(writes_depth)
        functions.DepthFunc(function)

    def release(self) -> None:
        while self._shaders:
            self._shaders.popitem()[1].release()

    def _shader(self, defines: str) -> WholeScreen:
        if defines not in self._shaders:
            shader = self._shaders[defines] = WholeScreen(self._device, "sky.frag", defines)
            self._device.gl.UseProgram(shader.program.glo)
            Connections(shader.program, self._device).make(self._device.gl)
        return self._shaders[defines]

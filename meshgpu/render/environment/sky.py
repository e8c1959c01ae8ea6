"""Draws the environment as far away as depth goes, so that whatever was drawn before stays in front."""

from typing import Any

import moderngl
import numpy as np

from meshgpu.gpu import gl
from meshgpu.gpu.bindings import BACKDROP_UNIT, Connections
from meshgpu.gpu.device import Device
from meshgpu.render.gl_state import StateCache
from meshgpu.render.plan.camera import Camera
from meshgpu.render.shading.variants import Setting, Switch, names_of
from meshgpu.render.stats import Stats
from meshgpu.render.whole_screen import WholeScreen

_SWITCHES = Switch.ENVIRONMENT_MAP | Switch.LINEAR_OUTPUT


class Sky:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._shaders: dict[Switch, WholeScreen] = {}

    def draw(self, camera: Camera, setting: Setting, panorama: moderngl.Texture | None) -> None:
        """The depth test must be on. Face culling is off afterwards, and the program, VAO and active unit changed."""
        functions, unit = self._device.gl, self._device.unit(BACKDROP_UNIT)
        shader = self.shader(setting)
        program: Any = shader.program
        program["rays"].write(camera.sky_rays.astype(np.float32).tobytes())
        program["depth"] = -1 if camera.is_reversed else 1
        state = StateCache(functions, Stats())
        if panorama:
            program["panorama"] = unit
            state.bind_textures([(unit, panorama.glo, 0)], frozenset({unit}))
        function, writes_depth = map(functions.integer, (gl.DEPTH_FUNC, gl.DEPTH_WRITEMASK))
        functions.DepthFunc({gl.LESS: gl.LEQUAL, gl.GREATER: gl.GEQUAL}.get(function, function))
        functions.DepthMask(False)
        functions.Disable(gl.CULL_FACE)
        functions.Enable(gl.DEPTH_CLAMP)  # for a caller whose clip space ends at 0
        shader.draw()
        state.give_back()
        if not camera.clamps_depth:
            functions.Disable(gl.DEPTH_CLAMP)
        functions.DepthMask(writes_depth)
        functions.DepthFunc(function)

    def release(self) -> None:
        while self._shaders:
            self._shaders.popitem()[1].release()

    def shader(self, setting: Setting) -> WholeScreen:
        if (switches := setting.switches & _SWITCHES) not in self._shaders:
            shader = self._shaders[switches] = WholeScreen(self._device, "sky.frag", *names_of(switches))
            self._device.gl.UseProgram(shader.program.glo)
            Connections(shader.program, self._device).make(self._device.gl)
        return self._shaders[switches]

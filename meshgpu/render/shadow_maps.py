"""The depth texture that holds a frame's shadow maps, a layer for each."""

import struct

import moderngl

from meshgpu.errors import LimitError
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import SHADOW_UNIT
from meshgpu.gpu.device import Device
from meshgpu.render.plan.draw_queue import Draw
from meshgpu.render.plan.shadow_views import ShadowView

_FARTHEST = struct.pack("f", 1)
_PARAMETERS = {
    gl.TEXTURE_MIN_FILTER: moderngl.LINEAR,
    gl.TEXTURE_MAG_FILTER: moderngl.LINEAR,
    gl.TEXTURE_COMPARE_MODE: gl.COMPARE_REF_TO_TEXTURE,
    **dict.fromkeys(gl.TEXTURE_WRAPS, gl.CLAMP_TO_EDGE),
}


class ShadowMaps:
    def __init__(self, device: Device) -> None:
        self._device, self._gl = device, device.gl
        self._texture = self._framebuffer = self._side = self._layers = 0
        self._views: list[ShadowView] = []
        self._casters: list[Draw] = []

    def stale_layers(self, side: int, views: list[ShadowView], casters: list[Draw]) -> list[int]:
        """Those that do not hold their view of these casters yet. Draw them, and then call `remember`."""
        held = self._views if casters == self._casters else []
        self.forget()  # in case of an error halfway
        if side != self._side or len(views) > self._layers:
            self._allocate(side, len(views) or 1)
            held = []
        return [layer for layer, view in enumerate(views) if held[layer : layer + 1] != [view]]

    def remember(self, views: list[ShadowView], casters: list[Draw]) -> None:
        self._views, self._casters = views, casters

    def forget(self) -> None:
        self.remember([], [])

    def _allocate(self, side: int, layers: int) -> None:
        if side > (most := self._device.max_texture_size):
            raise LimitError(f"this driver's textures have {most:,} texels a side at most; lower shadow_resolution")
        functions, target = self._gl, gl.TEXTURE_2D_ARRAY
        self._texture = self._texture or functions.generate(functions.GenTextures)
        self._side, self._layers = side, layers
        self.bind()
        functions.TexImage3D(
            target, 0, gl.DEPTH_COMPONENT24, side, side, layers, 0, gl.DEPTH_COMPONENT, gl.UNSIGNED_INT, None
        )
        for name, value in _PARAMETERS.items():
            functions.TexParameteri(target, name, value)
        self._device.label(gl.TEXTURE, self._texture, "meshgpu shadows")

    def bind(self) -> None:
        """Leaves its unit active."""
        self._gl.ActiveTexture(gl.TEXTURE0 + SHADOW_UNIT)
        self._gl.BindTexture(gl.TEXTURE_2D_ARRAY, self._texture)
        self._gl.BindSampler(SHADOW_UNIT, 0)

    def start_layer(self, layer: int) -> None:
        """Clears it, and has the next draws go there."""
        functions, is_new = self._gl, not self._framebuffer
        self._framebuffer = self._framebuffer or functions.generate(functions.GenFramebuffers)
        functions.BindFramebuffer(gl.DRAW_FRAMEBUFFER, self._framebuffer)
        if is_new:  # before GL 4.1, a framebuffer is incomplete while it draws or reads a colour that it lacks
            read = functions.integer(gl.READ_FRAMEBUFFER_BINDING)
            functions.BindFramebuffer(gl.READ_FRAMEBUFFER, self._framebuffer)
            functions.DrawBuffer(0)
            functions.ReadBuffer(0)
            functions.BindFramebuffer(gl.READ_FRAMEBUFFER, read)
        functions.FramebufferTextureLayer(gl.DRAW_FRAMEBUFFER, gl.DEPTH_ATTACHMENT, self._texture, 0, layer)
        functions.Viewport(0, 0, self._side, self._side)
        functions.ClearBufferfv(gl.DEPTH, 0, _FARTHEST)

    def release(self) -> None:
        if self._texture:
            self._gl.delete(self._gl.DeleteFramebuffers, self._framebuffer)
            self._gl.delete(self._gl.DeleteTextures, self._texture)

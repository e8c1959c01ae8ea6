"""A texture with a framebuffer of its own, made without moderngl, which would rebind the one that it thinks in use."""

import moderngl

from meshgpu.gpu import gl
from meshgpu.gpu.device import Device


class RenderTexture:
    """Making one binds it to the active texture unit, and as the draw framebuffer."""

    def __init__(self, device: Device, label: str, size: tuple[int, int], format: int) -> None:
        self.size, self.format = size, format
        self._gl = functions = device.gl
        self.texture = functions.generate(functions.GenTextures)
        functions.BindTexture(gl.TEXTURE_2D, self.texture)
        functions.TexImage2D(gl.TEXTURE_2D, 0, format, *size, 0, gl.RGBA, gl.UNSIGNED_BYTE, None)
        functions.TexParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, moderngl.LINEAR)
        for axis in gl.TEXTURE_WRAPS:
            functions.TexParameteri(gl.TEXTURE_2D, axis, gl.CLAMP_TO_EDGE)
        self.framebuffer = functions.generate(functions.GenFramebuffers)
        functions.BindFramebuffer(gl.DRAW_FRAMEBUFFER, self.framebuffer)
        functions.FramebufferTexture2D(gl.DRAW_FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, self.texture, 0)
        device.label(gl.TEXTURE, self.texture, label)

    def build_mipmaps(self) -> None:
        """It must be bound to the active unit."""
        self._gl.GenerateMipmap(gl.TEXTURE_2D)
        self._gl.TexParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, moderngl.LINEAR_MIPMAP_LINEAR)

    def release(self) -> None:
        self._gl.delete(self._gl.DeleteFramebuffers, self.framebuffer)
        self._gl.delete(self._gl.DeleteTextures, self.texture)

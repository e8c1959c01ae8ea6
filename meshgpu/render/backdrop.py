"""A copy of what has been drawn so far, with mip levels, which glass refracts and blurs."""

import moderngl

from meshgpu.gpu import gl
from meshgpu.gpu.bindings import BACKDROP_UNIT
from meshgpu.gpu.device import Device
from meshgpu.gpu.render_texture import RenderTexture

_RED_SIZE, _ALPHA_SIZE, _COMPONENT_TYPE, _COLOR_ENCODING, _SRGB = 0x8212, 0x8215, 0x8211, 0x8210, 0x8C40
_FORMATS = {
    # By whether it has floats, and its bits of red and alpha. Samples resolve only into their own format.
    (False, 8, 8): gl.RGBA8,
    (False, 8, 0): gl.RGB8,
    (False, 10, 2): 0x8059,
    (False, 16, 16): 0x805B,
    (False, 16, 0): 0x8054,
    (False, 5, 0): 0x8D62,
    (True, 11, 0): 0x8C3A,
    (True, 16, 16): gl.RGBA16F,
    (True, 16, 0): 0x881B,
    (True, 32, 32): gl.RGBA32F,
    (True, 32, 0): 0x8815,
}


class Backdrop:
    def __init__(self, device: Device) -> None:
        self._device, self._gl = device, device.gl
        self._textures: dict[str, RenderTexture] = {}

    def capture(self, *, is_linear: bool) -> None:
        """Leaves the copy bound to its unit, and that unit active. FRAMEBUFFER_SRGB must be off."""
        functions, unit = self._gl, self._device.unit(BACKDROP_UNIT)
        drawn, read, buffer, is_cut = map(
            functions.integer,
            (gl.DRAW_FRAMEBUFFER_BINDING, gl.READ_FRAMEBUFFER_BINDING, gl.DRAW_BUFFER, gl.SCISSOR_TEST),
        )
        left, bottom, width, height = functions.integers(gl.VIEWPORT)
        if not (buffer and width and height):
            return
        box = left, bottom, left + width, bottom + height
        functions.ActiveTexture(gl.TEXTURE0 + unit)
        functions.BindSampler(unit, 0)
        functions.Disable(gl.SCISSOR_TEST)
        functions.BindFramebuffer(gl.READ_FRAMEBUFFER, drawn)
        callers_buffer = functions.integer(gl.READ_BUFFER)
        functions.ReadBuffer(buffer)
        if functions.integer(gl.SAMPLES):
            resolved = self._use("resolved", (max(box[2], 1), max(box[3], 1)), self._format_of(buffer))
            functions.BlitFramebuffer(*box, *box, gl.COLOR_BUFFER_BIT, moderngl.NEAREST)
            functions.ReadBuffer(callers_buffer)
            functions.BindFramebuffer(gl.READ_FRAMEBUFFER, resolved.framebuffer)
            callers_buffer = gl.COLOR_ATTACHMENT0
        # Encoded colours go into an sRGB texture as they are, so that its mip levels average light.
        copy = self._use("backdrop", (width, height), gl.RGBA16F if is_linear else gl.SRGB8_ALPHA8)
        functions.BlitFramebuffer(*box, 0, 0, width, height, gl.COLOR_BUFFER_BIT, moderngl.NEAREST)
        functions.ReadBuffer(callers_buffer)
        functions.BindFramebuffer(gl.DRAW_FRAMEBUFFER, drawn)
        functions.BindFramebuffer(gl.READ_FRAMEBUFFER, read)
        copy.build_mipmaps()
        if is_cut:
            functions.Enable(gl.SCISSOR_TEST)

    def release(self) -> None:
        while self._textures:
            self._textures.popitem()[1].release()

    def _use(self, name: str, size: tuple[int, int], format: int) -> RenderTexture:
        texture = self._textures.get(name)
        if texture is None or (texture.size, texture.format) != (size, format):
            if texture:
                texture.release()
            texture = self._textures[name] = RenderTexture(self._device, f"meshgpu {name}", size, format)
        self._gl.BindTexture(gl.TEXTURE_2D, texture.texture)
        self._gl.BindFramebuffer(gl.DRAW_FRAMEBUFFER, texture.framebuffer)
        return texture

    def _format_of(self, buffer: int) -> int:
        attachment = {gl.BACK: gl.BACK_LEFT, gl.FRONT: gl.FRONT_LEFT}.get(buffer, buffer)
        kind, encoding, red, alpha = (
            self._gl.attachment_parameter(attachment, parameter)
            for parameter in (_COMPONENT_TYPE, _COLOR_ENCODING, _RED_SIZE, _ALPHA_SIZE)
        )
        return (
            gl.SRGB8_ALPHA8 if encoding == _SRGB and alpha else _FORMATS.get((kind == gl.FLOAT, red, alpha), gl.RGBA8)
        )

"""Buffers whose content changes from frame to frame."""

from meshgpu.errors import LimitError
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device


class Stream:
    """A buffer that remembers what it holds."""

    def __init__(self, device: Device, label: str) -> None:
        self.buffer = device.buffer(label, 4, dynamic=True)
        self._texture = 0
        self._device = device
        self._content = b""

    def write(self, content: bytes) -> None:
        """The buffer is orphaned: draws that are pending keep the old content, and nothing waits for them.

        It never shrinks, since a VAO that no longer needs it may still point into it.
        """
        if not content or content == self._content:
            return
        self._content = content
        self.buffer.orphan(max(len(content), self.buffer.size))
        self.buffer.write(content)
        self._device.streamed_bytes += len(content)

    def texture(self) -> int:
        """The buffer as a texture of four integers a texel. Making it binds it to the active unit."""
        functions, texels = self._device.gl, len(self._content) // 16
        if texels > self._device.max_table_texels:
            most = f"this driver's buffer textures hold {self._device.max_table_texels:,} texels"
            raise LimitError(f"too many joints or parts in one model: {most}, and they need {texels:,}")
        if not self._texture:
            self._texture = functions.generate(functions.GenTextures)
            functions.BindTexture(gl.TEXTURE_BUFFER, self._texture)
            functions.TexBuffer(gl.TEXTURE_BUFFER, gl.RGBA32I, self.buffer.glo)
        return self._texture

    def release(self) -> None:
        if self._texture:
            self._device.gl.delete(self._device.gl.DeleteTextures, self._texture)
        gl.release(self.buffer)

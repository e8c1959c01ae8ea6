"""Buffers whose content changes from frame to frame."""

import numpy as np

from meshgpu.errors import LimitError
from meshgpu.geometry.arrays import Array
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device

_SMALLEST_GAP = 64  # words; skipping fewer costs more than sending them
_MOST_WRITES = 32


class Stream:
    """A buffer that remembers what it holds."""

    def __init__(self, device: Device, label: str) -> None:
        self.buffer = device.buffer(label, 4, dynamic=True)
        self.texture_name = 0
        self._device = device
        self._content = b""

    def write(self, content: bytes, *, remember: bool = True) -> None:
        """The buffer is orphaned: draws that are pending keep the old content, and nothing waits for them."""
        if not content or content == self._content:
            return
        self._content = content if remember else b""
        self.buffer.orphan(len(content))
        self.buffer.write(content)
        self._device.streamed_bytes += len(content)

    def patch(self, content: bytes) -> int:
        """Send only what differs, in place, and tell how many bytes that was. No pending draw may read the buffer."""
        if len(content) != len(self._content):
            self.write(content)
            return len(content)
        spans = _changed_spans(np.frombuffer(content, np.int32), np.frombuffer(self._content, np.int32))
        self._content = content
        for start, end in spans:
            self.buffer.write(memoryview(content)[4 * start : 4 * end], 4 * start)
        sent = sum(4 * (end - start) for start, end in spans)
        self._device.streamed_bytes += sent
        return sent

    def texture(self) -> int:
        """The buffer as a texture of four integers a texel. Making it binds it to the active unit."""
        functions, texels = self._device.gl, self.buffer.size // 16
        if texels > self._device.max_table_texels:
            most = f"this driver's buffer textures hold {self._device.max_table_texels:,} texels"
            raise LimitError(f"too many poses, joints or parts for one draw: {most}, and they need {texels:,}")
        if not self.texture_name:
            self.texture_name = functions.generate(functions.GenTextures)
            functions.BindTexture(gl.TEXTURE_BUFFER, self.texture_name)
            functions.TexBuffer(gl.TEXTURE_BUFFER, gl.RGBA32I, self.buffer.glo)
        return self.texture_name

    def release(self) -> None:
        if self.texture_name:
            self._device.gl.delete(self._device.gl.DeleteTextures, self.texture_name)
        gl.release(self.buffer)


def _changed_spans(words: Array, before: Array) -> list[tuple[int, int]]:
    """Changes that lie closer together than a gap make one span."""
    differs = (words != before).tobytes()
    gap = max(len(words) // _MOST_WRITES + 1, _SMALLEST_GAP)
    spans = []
    start = differs.find(1)
    while start >= 0:
        end = start + 1
        while (last := differs.rfind(1, end, end + gap)) >= 0:
            end = last + 1
        spans.append((start, end))
        start = differs.find(1, end)
    return spans

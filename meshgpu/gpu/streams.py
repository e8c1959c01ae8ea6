"""Buffers whose content changes from frame to frame."""

import numpy as np

from meshgpu.errors import LimitError
from meshgpu.geometry.arrays import Array
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device

_SMALLEST_GAP = 64  # words; skipping fewer costs more than sending them
_MOST_WRITES = 32


class Stream:
    """A buffer that remembers what it holds, and is sent only what differs."""

    def __init__(self, device: Device, label: str) -> None:
        self.buffer = device.buffer(label, 4, dynamic=True)
        self.source: object = None
        """What the content was made from, for the owner to see that nothing changed."""
        self._device = device
        self._words = np.empty(0, np.int32)
        self._texels = 0
        self.texture_name = 0

    def write(self, content: Array, *, remember: bool = True) -> int:
        """Returns the bytes sent. `content` has 4-byte items, is contiguous, and must not change afterwards."""
        self._texels = content.nbytes // 16
        words, before = content.reshape(-1).view(np.int32), self._words
        self._words = words if remember else words[:0].copy()
        if len(words) == len(before):
            spans = _changed_spans(words, before)
        else:
            spans = [(0, len(words))]
            if words.nbytes > self.buffer.size:
                self.buffer.orphan(words.nbytes)
        for start, end in spans:
            self.buffer.write(words[start:end].data, 4 * start)
        return sum(4 * (end - start) for start, end in spans)

    def texture(self) -> int:
        """The buffer as a texture of four integers a texel. Making it binds it to the active unit."""
        functions = self._device.gl
        if self._texels > self._device.max_table_texels:
            most = f"this driver's buffer textures hold {self._device.max_table_texels:,} texels"
            raise LimitError(f"too many poses or morph targets: {most}, and they need {self._texels:,}")
        if not self.texture_name:
            self.texture_name = functions.generate(functions.GenTextures)
            functions.BindTexture(gl.TEXTURE_BUFFER, self.texture_name)
            functions.TexBuffer(gl.TEXTURE_BUFFER, gl.RGBA32I, self.buffer.glo)
        return self.texture_name

    def release(self) -> None:
        if self.texture_name:
            self._device.gl.delete(self._device.gl.DeleteTextures, self.texture_name)
        self.buffer.release()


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

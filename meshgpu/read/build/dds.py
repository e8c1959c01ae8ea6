"""Reads DDS files: blocks as they are, and the plain formats that Pillow lacks."""

import struct
from collections.abc import Callable
from itertools import accumulate, pairwise

import numpy as np

from meshgpu.data.block_image import BlockImage
from meshgpu.data.blocks import BlockFormat, Size, level_bytes, level_size
from meshgpu.data.material import Image
from meshgpu.errors import DamagedFileError
from meshgpu.geometry.arrays import Array

_HEADER = struct.Struct("<4s8xII4xII52x4s40x")  # magic, height, width, depth, mip levels, four-character code
_DX10_HEADER = struct.Struct("<I16x")  # DXGI format

# Each format by its four-character codes, and by its DXGI numbers: typeless, plain and sRGB.
_BLOCK_CODES: dict[BlockFormat, tuple[bytes | int, ...]] = {
    "bc1": (b"DXT1", 70, 71, 72),
    "bc2": (b"DXT3", 73, 74, 75),
    "bc3": (b"DXT5", 76, 77, 78),
    "bc4": (b"ATI1", b"BC4U", 79, 80),
    "bc5": (b"ATI2", b"BC5U", 82, 83),
    "bc7": (97, 98, 99),
}
_BLOCK_FORMATS = {code: format for format, codes in _BLOCK_CODES.items() for code in codes}
_BGRA, _BGRX = (87, 90, 91), (88, 92, 93)


class Dds:
    """A file's header, and the first image in it."""

    def __init__(self, content: Array) -> None:
        _, height, width, depth, level_count, self._code = _HEADER.unpack_from(content.data)
        self.size: Size = width, height
        # In a volume, the other slices come before the smaller levels.
        self._level_count = 1 if depth > 1 else min(max(level_count, 1), max(self.size).bit_length())
        self._body = content[_HEADER.size :]
        if self._code == b"DX10" and len(self._body) >= _DX10_HEADER.size:
            [self._code], self._body = _DX10_HEADER.unpack_from(self._body.data), self._body[_DX10_HEADER.size :]

    @staticmethod
    def open(content: Array) -> "Dds | None":
        """None for any other file, and for a DDS that is left to Pillow."""
        if len(content) < _HEADER.size or content[:4].tobytes() != b"DDS ":
            return None
        file = Dds(content)
        return file if file._code in (*_BLOCK_FORMATS, *_BGRA, *_BGRX) and min(file.size) else None

    def image(self, name: str, key: str, on_damage: Callable[[str], object]) -> Image:
        """If a smaller mip level is cut short, `on_damage` is told, and the image has only its largest."""
        if self._code not in _BLOCK_FORMATS:
            return Image(self._plain_pixels(), name, key)
        format = _BLOCK_FORMATS[self._code]
        sizes = [level_bytes(level_size(self.size, level), format) for level in range(self._level_count)]
        self._check_length(sizes[0])
        if len(self._body) < sum(sizes):
            on_damage("the file is cut short")
            sizes = sizes[:1]
        levels = [self._body[start:end].copy() for start, end in pairwise(accumulate(sizes, initial=0))]
        return BlockImage(format, self.size, levels, format not in ("bc4", "bc5"), name, key)

    def _plain_pixels(self) -> Array:
        width, height = self.size
        self._check_length(length := 4 * width * height)
        pixels = self._body[:length].reshape(height, width, 4).take([2, 1, 0, 3], axis=2)
        if self._code in _BGRX:
            pixels[..., 3] = 255
        return np.ascontiguousarray(pixels)

    def _check_length(self, needed: int) -> None:
        if len(self._body) < needed:
            raise DamagedFileError(f"it is cut short: it has {len(self._body):,} bytes of texels, not {needed:,}")

"""An image as a GPU holds it: in blocks, with mip levels. KTX2 files, DDS files and `compress_textures` give these."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from meshgpu.data.blocks import BlockFormat, Size, decode, level_bytes, level_size
from meshgpu.data.material import Image
from meshgpu.geometry.arrays import Array

if TYPE_CHECKING:
    from meshgpu.data.alpha import Opacity


class BlockImage(Image):
    """`pixels` are decoded when they are first asked for."""

    format: BlockFormat
    size: Size
    levels: tuple[Array, ...]
    """The bytes of each, from the largest down."""
    has_alpha: bool
    """If not, alpha is 255 whatever the blocks say: BC7 may give 254."""
    opacities: "dict[int, Opacity]"
    """By channel, as far as they are known. They are stored, so that loading need not decode."""

    def __new__(cls, *_: Any, **fields: Any) -> Any:
        """`dataclasses.replace` passes the fields of a plain image, and gets one."""
        return Image(**fields) if "pixels" in fields else super().__new__(cls)

    def __init__(
        self,
        format: BlockFormat,
        size: Size,
        levels: Sequence[Array],
        has_alpha: bool,
        name: str,
        key: str,
        opacities: "dict[int, Opacity] | None" = None,
    ) -> None:
        expected = [(level_bytes(level_size(size, level), format),) for level in range(max(size).bit_length())]
        found = [blocks.shape if blocks.dtype == np.uint8 else None for blocks in levels]
        if min(size) < 1 or not levels or found != expected[: len(levels)]:
            raise ValueError(f"the levels of image {name} do not fit its size")
        vars(self).update(format=format, size=size, levels=tuple(levels), has_alpha=has_alpha)
        vars(self).update(name=name, key=key, opacities=dict(opacities or {}))

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockImage, (self.format, self.size, self.levels, self.has_alpha, self.name, self.key, self.opacities)

    @cached_property
    def pixels(self) -> Array:
        pixels = self.decoded()
        pixels.flags.writeable = False
        return pixels

    def decoded(self, level: int = 0) -> Array:
        """Unlike `pixels`, the result is not kept."""
        pixels = decode(self.levels[level], level_size(self.size, level), self.format)
        if not self.has_alpha:
            pixels[..., 3] = 255
        return pixels

    def copy(self, levels: Sequence[Array] = ()) -> "BlockImage":
        """Without the decoded pixels, and perhaps with further levels."""
        return BlockImage(self.format, self.size, levels or self.levels, self.has_alpha, self.name, self.key)

    def from_level(self, first: int) -> "BlockImage":
        size, key = level_size(self.size, first), f"{self.key}-{first}"
        return BlockImage(self.format, size, self.levels[first:], self.has_alpha, self.name, key)


def size_of(image: Image) -> Size:
    """Width and height, without decoding."""
    return image.size if isinstance(image, BlockImage) else (image.pixels.shape[1], image.pixels.shape[0])


def bytes_of(image: Image) -> int:
    return sum(map(len, image.levels)) if isinstance(image, BlockImage) else image.pixels.nbytes

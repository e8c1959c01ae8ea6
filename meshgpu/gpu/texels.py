"""An image as GL is to get it. This can be slow, and needs no context, so other threads do it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from meshgpu.data.alpha import ALPHA_CHANNELS, bled, opacity_of
from meshgpu.data.block_image import BlockImage
from meshgpu.data.blocks import BlockFormat, encode
from meshgpu.data.compression import completed, is_complete, older_format
from meshgpu.data.image_uses import ImageUse
from meshgpu.data.material import Image, Material
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.geometry.arrays import Array


class Use(NamedTuple):
    """An image is uploaded once for each."""

    is_srgb: bool = False
    bleeds: bool = False
    """Whether it has clear texels that are not drawn."""

    @property
    def of_image(self) -> ImageUse:
        return ImageUse(self.is_srgb, ALPHA_CHANNELS["base_color"] if self.bleeds else None)


class _GlFormat(NamedTuple):
    extension: str | None
    linear: int
    srgb: int | None


_S3TC = "GL_EXT_texture_compression_s3tc"
_GL_FORMATS: dict[BlockFormat, _GlFormat] = {
    "bc1": _GlFormat(_S3TC, 0x83F1, 0x8C4D),
    "bc2": _GlFormat(_S3TC, 0x83F2, 0x8C4E),
    "bc3": _GlFormat(_S3TC, 0x83F3, 0x8C4F),
    "bc4": _GlFormat(None, 0x8DBB, None),
    "bc5": _GlFormat(None, 0x8DBD, None),
    "bc7": _GlFormat("GL_ARB_texture_compression_bptc", 0x8E8C, 0x8E8D),
}


class Texels(NamedTuple):
    levels: Sequence[Array]
    """Blocks, or RGBA pixels. If there is only one level of pixels, GL makes the others."""
    block_format: int | None = None
    """GL's number for it."""
    swizzle: str = "RGBA"


def use_of(material: Material, slot: str) -> Use:
    image = getattr(material, TEXTURE_SLOTS[slot].field).image
    shows_alpha = slot == "base_color" and material.alpha_mode != "opaque"
    return Use(TEXTURE_SLOTS[slot].is_srgb, shows_alpha and isinstance(image, Image) and opacity_of(image).has_fringe)


def is_slow(image: Image, use: Use, extensions: Collection[str]) -> bool:
    if not isinstance(image, BlockImage):
        return use.bleeds
    return not (is_complete(image, use.of_image) and _gl_format(image.format, use, extensions))


def texels_of(image: Image, use: Use, extensions: Collection[str]) -> Texels:
    image = completed(image, use.of_image)
    if not isinstance(image, BlockImage):
        return Texels([bled(image.pixels) if use.bleeds else image.pixels])
    swizzle = ("RRR" if image.format == "bc4" else "RGB") + ("A" if image.has_alpha else "1")
    if gl_format := _gl_format(image.format, use, extensions):
        return Texels(image.levels, gl_format, swizzle)
    # macOS has no BC7. The older formats are coarser, but keep a game within the memory that it was made for.
    levels = map(image.decoded, range(len(image.levels)))
    older = older_format(image)
    if image.format == "bc7" and (gl_format := _gl_format(older, use, extensions)):
        return Texels([encode(pixels, older) for pixels in levels], gl_format, swizzle)
    return Texels(list(levels))


def _gl_format(format: BlockFormat, use: Use, extensions: Collection[str]) -> int | None:
    extension, linear, srgb = _GL_FORMATS[format]
    if extension and extension not in extensions:
        return None
    return srgb if use.is_srgb else linear

"""An image as GL is to get it. This can be slow, and needs no context, so other threads do it."""

from collections.abc import Collection
from typing import NamedTuple

from meshgpu.data.alpha import bled, opacity_of
from meshgpu.data.ktx2 import Ktx2Image
from meshgpu.data.material import Image, Material
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.data.pixels import resized
from meshgpu.geometry.arrays import Array
from meshgpu.gpu.bc7 import encode_bc7


class Use(NamedTuple):
    """An image is uploaded once for each."""

    is_srgb: bool = False
    bleeds: bool = False
    """Whether it has clear texels that are not drawn."""


class BlockFormat(NamedTuple):
    target: str
    """The transcoder's name for it."""
    extension: str
    linear: int
    srgb: int
    has_alpha: bool = True
    can_be_encoded: bool = True
    """By us or by the driver."""
    block_bytes: int = 16
    """Of 4x4 texels."""


# The best first. Desktop drivers that offer the last two often unpack them.
_BLOCK_FORMATS = (
    BlockFormat("bc7", "GL_ARB_texture_compression_bptc", 0x8E8C, 0x8E8D),
    BlockFormat("bc1", "GL_EXT_texture_compression_s3tc", 0x83F0, 0x8C4C, has_alpha=False, block_bytes=8),
    BlockFormat("bc3", "GL_EXT_texture_compression_s3tc", 0x83F3, 0x8C4F),
    BlockFormat("astc_4x4", "GL_KHR_texture_compression_astc_ldr", 0x93B0, 0x93D0, can_be_encoded=False),
    BlockFormat("etc2", "GL_ARB_ES3_compatibility", 0x9278, 0x9279, can_be_encoded=False),
)


class Texels(NamedTuple):
    pixels: list[Array]
    """RGBA levels. They follow the blocks, and the driver compresses them. Without a format GL makes all but one."""
    blocks: list[Array]
    format: BlockFormat | None = None


def use_of(material: Material, slot: str) -> Use:
    image = getattr(material, TEXTURE_SLOTS[slot].field).image
    shows_alpha = slot == "base_color" and material.alpha_mode != "opaque"
    return Use(TEXTURE_SLOTS[slot].is_srgb, shows_alpha and isinstance(image, Image) and opacity_of(image).has_fringe)


def is_slow(image: Image, use: Use) -> bool:
    return use.bleeds or isinstance(image, Ktx2Image)


def texels_of(image: Image, use: Use, extensions: Collection[str]) -> Texels:
    if not isinstance(image, Ktx2Image):
        return Texels([bled(image.pixels) if use.bleeds else image.pixels], [])
    own_levels = 0 if use.bleeds else max(image.level_count, 0)
    formats = (format for format in _BLOCK_FORMATS if format.extension in extensions)
    fitting = (format for format in formats if format.has_alpha or not image.has_alpha)
    format = next((format for format in fitting if own_levels > 1 or format.can_be_encoded), None)
    if format and own_levels > 1:
        return Texels([], image.levels(format.target), format)
    pixels = bled(image.pixels) if use.bleeds else image.decoded()  # finding the fringe has kept `pixels`
    if not format:
        return Texels([pixels], [])
    blocks = image.levels(format.target) if own_levels else []
    further = _mip_levels(pixels, use.is_srgb)[own_levels:]
    if format.target == "bc7":
        return Texels([], [*blocks, *map(encode_bc7, further)], format)
    return Texels(further, blocks, format)


def _mip_levels(pixels: Array, is_srgb: bool) -> list[Array]:
    """GL cannot make them from blocks."""
    levels = [pixels]
    while max(size := levels[-1].shape[1::-1]) > 1:
        levels.append(resized(levels[-1], (max(size[0] // 2, 1), max(size[1] // 2, 1)), is_srgb))
    return levels

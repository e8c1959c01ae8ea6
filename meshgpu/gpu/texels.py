"""An image as GL is to get it. This can be slow, and needs no context, so other threads do it."""

from collections.abc import Collection
from typing import NamedTuple

from meshgpu.data.alpha import bled, opacity_of
from meshgpu.data.image_scaling import resized
from meshgpu.data.ktx2 import Ktx2Image
from meshgpu.data.material import Image, Material
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.geometry.arrays import Array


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
    is_encoded_by_drivers: bool = True


# The best first. Desktop drivers that offer the last two often unpack them.
_BLOCK_FORMATS = (
    BlockFormat("bc7", "GL_ARB_texture_compression_bptc", 0x8E8C, 0x8E8D),
    BlockFormat("bc1", "GL_EXT_texture_compression_s3tc", 0x83F0, 0x8C4C, has_alpha=False),
    BlockFormat("bc3", "GL_EXT_texture_compression_s3tc", 0x83F3, 0x8C4F),
    BlockFormat("astc_4x4", "GL_KHR_texture_compression_astc_ldr", 0x93B0, 0x93D0, is_encoded_by_drivers=False),
    BlockFormat("etc2", "GL_ARB_ES3_compatibility", 0x9278, 0x9279, is_encoded_by_drivers=False),
)


class Texels(NamedTuple):
    pixels: list[Array]
    """RGBA levels. They follow the blocks; without blocks there is one, and GL makes the rest."""
    blocks: list[Array]
    format: BlockFormat | None = None


def use_of(material: Material, slot: str) -> Use:
    image = getattr(material, TEXTURE_SLOTS[slot].field).image
    shows_alpha = slot == "base_color" and material.alpha_mode != "opaque"
    bleeds = shows_alpha and type(image) is Image and opacity_of(image).has_clear
    return Use(TEXTURE_SLOTS[slot].is_srgb, bleeds)


def is_slow(image: Image, use: Use) -> bool:
    return use.bleeds or isinstance(image, Ktx2Image)


def texels_of(image: Image, use: Use, extensions: Collection[str]) -> Texels:
    if isinstance(image, Ktx2Image):
        has_levels = image.level_count > 1
        for format in _BLOCK_FORMATS:
            fits = (format.has_alpha or not image.has_alpha) and (has_levels or format.is_encoded_by_drivers)
            if fits and format.extension in extensions:
                smaller = [] if has_levels else _smaller_levels(image.levels("rgba8")[0], use.is_srgb)
                return Texels(smaller, image.levels(format.target), format)
        return Texels(image.levels("rgba8", 1), [])
    return Texels([bled(image.pixels) if use.bleeds else image.pixels], [])


def _smaller_levels(pixels: Array, is_srgb: bool) -> list[Array]:
    """For a file without mip levels. GL cannot make them from blocks, but can compress ours."""
    levels = [pixels]
    while max(size := levels[-1].shape[1::-1]) > 1:
        levels.append(resized(levels[-1], (max(size[0] // 2, 1), max(size[1] // 2, 1)), is_srgb))
    return levels[1:]

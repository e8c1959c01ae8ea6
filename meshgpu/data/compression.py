"""Makes `BlockImage`s that a GPU can take as they are."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from meshgpu.data.alpha import bled, opacity_of
from meshgpu.data.block_image import BlockImage, size_of
from meshgpu.data.blocks import BlockFormat, decode, encode, level_size
from meshgpu.data.image_uses import ImageUse, with_images
from meshgpu.data.material import Image, Material
from meshgpu.data.pixels import pillow, resized, with_normal_z
from meshgpu.geometry.arrays import Array

_LARGEST_TINY, _LARGEST_FLAWLESS = 64 * 64, 1024 * 1024
_PALETTE_COLORS, _PALETTE_GREYS = 256, 16


def compressed(image: Image, use: ImageUse) -> Image:
    """In blocks, with all mip levels, unless that would harm a palette or pixel art."""
    if isinstance(image, BlockImage) or _is_sprite(image, use):
        return image
    pixels = image.pixels
    has_alpha = bool(pixels[..., 3].min() < 255)
    # Normals take BC7 too. BC5 would be a little better, but a user's shader would find no z in it.
    format: BlockFormat = "bc4" if _is_grey(pixels) and not has_alpha and not use.is_srgb else "bc7"
    bleeds = _shows_fringe(image, use)
    source = bled(pixels) if bleeds else pixels
    levels = [encode(level, format, is_thorough=True) for level in mip_levels(source, use.is_srgb)]
    key = f"{image.key}-{format}{'s' * use.is_srgb}{'b' * bleeds}"
    result = BlockImage(format, size_of(image), levels, has_alpha, image.name, key)
    return image if _harms_a_palette(result, source) else _with_known_opacity(result, image, use, bleeds)


def is_complete(image: BlockImage, use: ImageUse) -> bool:
    return not (_lacks_levels(image) or _lacks_z(image, use) or _shows_fringe(image, use))


def completed(image: Image, use: ImageUse) -> Image:
    """Blocks with what a file may lack: mip levels, the z of normals, and harmless colours in its clear texels.

    Where that would cost detail, the result is plain pixels, which need none of it.
    """
    if not isinstance(image, BlockImage):
        return image
    result, bleeds = image.copy(), _shows_fringe(image, use)
    if _lacks_z(image, use):
        result = _encoded_again(image, with_normal_z, "z")
    elif bleeds:
        if _is_sprite(image, use):
            return _plain(image)
        result = _encoded_again(image, bled, "b")
        if _harms_a_palette(result, bled(image.decoded())):
            return _plain(image)
    if _lacks_levels(result):
        pixels = result.decoded()
        if result.format == "bc2" or (result.format == "bc1" and pixels[..., 3].min() < 255):
            return _plain(image)  # the encoder writes neither
        _, *smaller = mip_levels(pixels, use.is_srgb)
        result = result.copy([*result.levels, *(encode(level, result.format) for level in smaller)])
    return _with_known_opacity(result, image, use, bleeds)


def with_completed_images(materials: list[Material]) -> list[Material]:
    """So that what KTX2 and DDS files lack is made once, and not at each upload."""
    return with_images(materials, lambda image: isinstance(image, BlockImage), completed)


def older_format(image: BlockImage) -> BlockFormat:
    """What stands in for BC7 on a driver that lacks it."""
    return "bc3" if image.has_alpha else "bc1"


def mip_levels(pixels: Array, is_srgb: bool) -> Iterator[Array]:
    """Averaged as GL does it, so a cut-out's alpha is the share that is covered, which is what the shader expects."""
    yield pixels
    while max(size := pixels.shape[1::-1]) > 1:
        yield (pixels := resized(pixels, level_size(size, 1), is_srgb))


def _lacks_levels(image: BlockImage) -> bool:
    """A file with only some of them is taken to mean that, as an atlas does."""
    return len(image.levels) == 1 and max(image.size) > 1


def _lacks_z(image: BlockImage, use: ImageUse) -> bool:
    return image.format == "bc5" and use.holds_normals


def _shows_fringe(image: Image, use: ImageUse) -> bool:
    return use.hides_clear_texels and opacity_of(image).has_fringe


def _with_known_opacity(result: BlockImage, source: Image, use: ImageUse, was_bled: bool) -> BlockImage:
    if use.alpha_channel is not None:
        opacity = opacity_of(source, use.alpha_channel)
        result.opacities[use.alpha_channel] = opacity._replace(has_fringe=False) if was_bled else opacity
    return result


def _encoded_again(image: BlockImage, mend: Callable[[Array], Array], mark: str) -> BlockImage:
    levels = [encode(mend(image.decoded(at)), "bc7", is_thorough=True) for at in range(len(image.levels))]
    return BlockImage("bc7", image.size, levels, image.has_alpha, image.name, f"{image.key}-{mark}")


def _plain(image: BlockImage) -> Image:
    return Image(image.decoded(), image.name, f"{image.key}-plain")


def _is_sprite(image: Image, use: ImageUse) -> bool:
    return use.shows_texels or math.prod(size_of(image)) <= _LARGEST_TINY


def _is_grey(pixels: Array) -> bool:
    return all(np.array_equal(pixels[..., 0], pixels[..., channel]) for channel in (1, 2))


def _harms_a_palette(image: BlockImage, original: Array) -> bool:
    """Whether `original` has few colours, and the blocks change them visibly, on a driver without BC7 too."""
    if pillow().fromarray(original).getcolors(_PALETTE_GREYS if _is_grey(original) else _PALETTE_COLORS) is None:
        return False
    pixels, format = image.decoded(), older_format(image)
    coarse = decode(encode(pixels, format), image.size, format) if image.format == "bc7" else pixels
    is_off = (_distance(pixels, original) > 2) | (_distance(coarse, original) > 8)
    # A large image of few colours is a drawing, whose smoothed edges may change a little.
    return bool(is_off.mean() > (0 if is_off.size <= _LARGEST_FLAWLESS else 0.01))


def _distance(one: Array, other: Array) -> Array:
    return (np.maximum(one, other) - np.minimum(one, other)).max(axis=2)

"""Makes `BlockImage`s that a GPU can take as they are."""

from collections.abc import Iterator

import numpy as np

from meshgpu.data.alpha import bled, opacity_of
from meshgpu.data.block_image import BlockImage
from meshgpu.data.blocks import BlockFormat, encode, level_size
from meshgpu.data.image_uses import ImageUse
from meshgpu.data.material import Image
from meshgpu.data.pixels import pillow, resized, with_normal_z
from meshgpu.geometry.arrays import Array

_LARGEST_TINY, _LARGEST_PALETTE = 64 * 64, 1024 * 1024
_PALETTE_COLORS, _PALETTE_GREYS = 256, 16


def compressed(image: Image, use: ImageUse) -> Image:
    """In blocks, with all mip levels, unless it is a palette or pixel art."""
    if isinstance(image, BlockImage) or use.shows_texels or image.pixels[..., 0].size <= _LARGEST_TINY:
        return image
    pixels = image.pixels
    has_alpha = bool(pixels[..., 3].min() < 255)
    is_grey = all(np.array_equal(pixels[..., 0], pixels[..., channel]) for channel in (1, 2))
    # Normals take BC7 too. BC5 would be a little better, but a user's shader would find no z in it.
    format: BlockFormat = "bc4" if is_grey and not has_alpha and not use.is_srgb else "bc7"
    bleeds = use.hides_clear_texels and opacity_of(image).has_fringe
    source = bled(pixels) if bleeds else pixels
    levels = [encode(level, format, is_thorough=True) for level in mip_levels(source, use.is_srgb)]
    key = f"{image.key}-{format}{'s' * use.is_srgb}{'b' * bleeds}"
    result = BlockImage(format, pixels.shape[1::-1], levels, has_alpha, image.name, key)
    if _is_like_a_palette(pixels, is_grey) and _differ_visibly(result.decoded(), source):
        return image
    return _with_known_opacity(result, image, use, bleeds)


def is_complete(image: BlockImage, use: ImageUse) -> bool:
    return not (_lacks_levels(image) or _lacks_z(image, use) or _shows_fringe(image, use))


def completed(image: BlockImage, use: ImageUse) -> BlockImage:
    """With what a file may lack: mip levels, the z of normals, and harmless colours in its clear texels."""
    format, levels, key = image.format, list(image.levels), image.key
    adds_z, bleeds = _lacks_z(image, use), _shows_fringe(image, use)
    if adds_z or bleeds:
        mend = with_normal_z if adds_z else bled
        format, key = "bc7", f"{key}-{'z' if adds_z else 'b'}"
        levels = [encode(mend(image.decoded(at)), format, is_thorough=adds_z) for at in range(len(levels))]
    if _lacks_levels(image):
        pixels = BlockImage(format, image.size, levels, image.has_alpha, image.name, key).decoded()
        if format == "bc2" or (format == "bc1" and pixels[..., 3].min() < 255):  # the encoder writes neither
            format, levels = "bc7", [encode(pixels, "bc7")]
        _, *smaller = mip_levels(pixels, use.is_srgb)
        levels += [encode(level, format) for level in smaller]
    result = BlockImage(format, image.size, levels, image.has_alpha, image.name, key)
    return _with_known_opacity(result, image, use, bleeds)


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


def _shows_fringe(image: BlockImage, use: ImageUse) -> bool:
    return use.hides_clear_texels and opacity_of(image).has_fringe


def _with_known_opacity(result: BlockImage, source: Image, use: ImageUse, was_bled: bool) -> BlockImage:
    if use.alpha_channel is not None:
        opacity = opacity_of(source, use.alpha_channel)
        result.opacities[use.alpha_channel] = opacity._replace(has_fringe=False) if was_bled else opacity
    return result


def _is_like_a_palette(pixels: Array, is_grey: bool) -> bool:
    most_colors = _PALETTE_GREYS if is_grey else _PALETTE_COLORS
    return pixels[..., 0].size <= _LARGEST_PALETTE and pillow().fromarray(pixels).getcolors(most_colors) is not None


def _differ_visibly(one: Array, other: Array) -> bool:
    return bool((np.maximum(one, other) - np.minimum(one, other)).max() > 2)

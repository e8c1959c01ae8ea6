"""Scales images down, for `max_texture_size` and for drivers that take no larger ones."""

import numpy as np

from meshgpu.data.alpha import bled, is_cut_out, opacity_of
from meshgpu.data.block_image import BlockImage, size_of
from meshgpu.data.compression import completed
from meshgpu.data.image_uses import ImageUse
from meshgpu.data.material import Image
from meshgpu.data.pixels import pillow, resized
from meshgpu.geometry.arrays import Array

_SURELY_DRAWN = 160  # well above the usual cutoff, since filtering flattens a peak


def fitted(image: Image, most: int, use: ImageUse) -> Image:
    """With no side above `most`."""
    width, height = size_of(image)
    if max(width, height) <= most:
        return image
    size = max(width * most // max(width, height), 1), max(height * most // max(width, height), 1)
    mask = use.alpha_channel if use.is_mask else None
    is_mask = mask is not None and opacity_of(image, mask).is_cut_out
    if isinstance(image, BlockImage):
        level = _fitting_level(image, most, use)
        if isinstance(level, BlockImage):
            if not (is_mask and _loses_cover(level.decoded()[..., mask])):
                return level
            size = level.size  # as RGBA, this takes no more memory than the whole did in blocks
    bleeds = use.hides_clear_texels and opacity_of(image).has_clear
    pixels = resized(bled(image.pixels) if bleeds else image.pixels, size, use.is_srgb)
    if dithers := is_mask and _loses_cover(pixels[..., mask]):
        pixels[..., mask] = _dithered(pixels[..., mask])
    return Image(pixels, image.name, f"{image.key}-{most}{'s' * use.is_srgb}{'b' * bleeds}{f'd{mask}' * dithers}")


def _fitting_level(image: Image, most: int, use: ImageUse) -> Image:
    """Completing makes further levels where the image's own run out, or else gives up on blocks."""
    image = completed(image, use)
    while isinstance(image, BlockImage) and max(image.size) > most:
        image = completed(image.from_level(1), use)
    return image


def _loses_cover(alpha: Array) -> bool:
    """Whether averaging has left wires or twigs too faint for the cutoff, or too soft to count as a cut-out."""
    return bool((alpha >= _SURELY_DRAWN).mean() < 0.8 * alpha.mean() / 255) or not is_cut_out(alpha)


def _dithered(alpha: Array) -> Array:
    """Clear or solid, with the same cover in each place."""
    return np.asarray(pillow().fromarray(np.ascontiguousarray(alpha)).convert("1").convert("L"))

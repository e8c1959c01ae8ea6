"""What an image's alpha is like, and keeping the colours of its clear texels out of sight."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from meshgpu.data.block_image import BlockImage
from meshgpu.data.material import Image
from meshgpu.geometry.arrays import Array

CLEAR, SOLID = 8, 252
ALPHA_CHANNELS = {"base_color": 3, "opacity": 0}
"""The texture slots that have a say in a surface's alpha."""
_ROWS_SAMPLED = 256


class Opacity(NamedTuple):
    has_clear: bool
    has_solid: bool
    is_solid: bool
    is_cut_out: bool
    """Clear or solid except along edges, so that a mip level's alpha is the share that is covered."""
    has_fringe: bool = False
    """Whether it is to be `bled`. That means encoding blocks again, so there the clear texels must really differ."""


_KNOWN: WeakKeyDictionary[Image, dict[int, Opacity]] = WeakKeyDictionary()


def opacity_of(image: Image, channel: int = 3) -> Opacity:
    if isinstance(image, BlockImage) and channel == 3 and not image.has_alpha:
        return Opacity(False, True, True, False)
    known = image.opacities if isinstance(image, BlockImage) else _KNOWN.setdefault(image, {})
    if channel not in known:
        pixels = image.decoded() if isinstance(image, BlockImage) else image.pixels
        values = pixels[..., channel]
        least, most = int(values.min()), int(values.max())
        has_clear = least < CLEAR
        has_fringe = has_clear and (not isinstance(image, BlockImage) or _has_fringe(pixels))
        known[channel] = Opacity(has_clear, most >= SOLID, least >= SOLID, has_clear and is_cut_out(values), has_fringe)
    return known[channel]


def is_cut_out(values: Array) -> bool:
    here, right, below = _sampled_with_neighbours(values)
    is_level = np.maximum(np.abs(right - here), np.abs(below - here)) < 16
    return bool(np.count_nonzero(is_level & (here > 32) & (here < 224)) <= 0.1 * np.count_nonzero(here > 32))


def _has_fringe(pixels: Array) -> bool:
    here, *neighbours = _sampled_with_neighbours(pixels)
    edges = [(here[..., 3] < CLEAR) != (other[..., 3] < CLEAR) for other in neighbours]
    steps = np.concatenate([here[edge] - other[edge] for edge, other in zip(edges, neighbours, strict=True)])
    return bool(len(steps) and np.abs(steps[:, :3]).max(axis=1).mean() > 32)


def _sampled_with_neighbours(texels: Array) -> list[Array]:
    """Some rows, the texels to their right, and those below them."""
    step = len(texels) // _ROWS_SAMPLED | 1
    return [part[::step].astype(np.int16) for part in (texels[:-1, :-1], texels[:-1, 1:], texels[1:, :-1])]


def bled(pixels: Array) -> Array:
    """A copy whose clear texels have the colour of a visible one nearby, since filtering mixes the two."""
    colors, is_set = np.ascontiguousarray(pixels).view(np.uint32)[..., 0].copy(), pixels[..., 3] >= CLEAR
    for axis in (0, 1):  # the next neighbours exactly, also across the edges of a texture that repeats
        before, was_set = colors.copy(), is_set.copy()
        for shift in (1, -1):
            takes = np.roll(was_set, shift, axis) & ~is_set
            np.copyto(colors, np.roll(before, shift, axis), where=takes)
            is_set |= takes
    result = _filled(colors, is_set)[..., None].view(np.uint8)
    result[..., 3] = pixels[..., 3]
    return result


def _filled(colors: Array, is_set: Array) -> Array:
    """Each texel that is not set takes a colour from the smallest block around it that has one."""
    if is_set.all() or colors.size == 1:
        return colors
    height, width = colors.shape
    even, known = (np.pad(array, ((0, height % 2), (0, width % 2)), "edge") for array in (colors, is_set))
    rows = np.where(known[::2], even[::2], even[1::2])
    known = known[::2] | known[1::2]
    smaller = _filled(np.where(known[:, ::2], rows[:, ::2], rows[:, 1::2]), known[:, ::2] | known[:, 1::2])
    return np.where(is_set, colors, smaller.repeat(2, axis=0).repeat(2, axis=1)[:height, :width])

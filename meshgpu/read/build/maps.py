"""Turns the images of older material models into the ones the shader reads."""

import numpy as np

from meshgpu.data.block_image import BlockImage
from meshgpu.data.material import AlphaMode, Image
from meshgpu.data.pixels import with_normal_z
from meshgpu.geometry.arrays import Array


def _sample(image: Image) -> Array:
    """About 65,000 of the pixels, as (N, 4)."""
    pixels = image.pixels.reshape(-1, 4)
    return pixels[:: (len(pixels) >> 16) | 1]


def coverage(image: Image, channel: int) -> AlphaMode:
    """How a channel behaves as opacity. All zero is taken for a channel that was never painted."""
    values = _sample(image)[:, channel]
    clear, solid = np.mean(values < 16), np.mean(values >= 240)
    if solid == 1 or (channel == 3 and clear == 1):
        return "opaque"
    return "mask" if clear > 0 and clear + solid > 0.85 else "blend"


def as_opacity_map(image: Image) -> Image:
    """Opacity in red: from alpha if the image uses that, otherwise its grey as it is."""
    if coverage(image, 3) == "opaque":
        return image
    return Image(np.repeat(image.pixels[..., 3:], 4, axis=2), image.name, f"{image.key}-alpha")


def inverted(image: Image) -> Image:
    return Image(255 - image.pixels, image.name, f"{image.key}-inverted")


def as_normal_map(image: Image) -> Image:
    """Exporters put both normals and heights in the bump slot, so the content decides."""
    red, green, blue = _sample(image)[:, :3].mean(axis=0)
    if blue > 128 and blue > min(red, green) + 24:
        return image
    if blue < 8 and min(red, green) > 64:  # only x and y are stored; blocks get their z later, with their mip levels
        is_bc5 = isinstance(image, BlockImage) and image.format == "bc5"
        return image if is_bc5 else Image(with_normal_z(image.pixels), image.name, f"{image.key}-z")
    heights = image.pixels[..., :3].mean(axis=2, dtype=np.float32) / 255
    # From black to white is 1/256 of the image's width, and two texels at least.
    rise = max(heights.shape[1] / 256, 2) / 2
    normals = np.ones(image.pixels.shape, np.float32)
    normals[..., 0] = (np.roll(heights, 1, axis=1) - np.roll(heights, -1, axis=1)) * rise
    normals[..., 1] = (np.roll(heights, -1, axis=0) - np.roll(heights, 1, axis=0)) * rise
    normals[..., :3] /= np.sqrt(1 + normals[..., :1] ** 2 + normals[..., 1:2] ** 2)
    return Image((normals * 127.5 + 127.5).round().astype(np.uint8), image.name, f"{image.key}-normals")


def pack_roughness_metallic(roughness: Image | None, metallic: Image | None) -> Image:
    """One image as glTF has it, with roughness in green and metalness in blue."""
    given = {channel: image for channel, image in ((1, roughness), (2, metallic)) if image}
    if roughness == metallic and roughness:
        return roughness  # packed already, or grey
    height, width, _ = np.max([image.pixels.shape for image in given.values()], axis=0)
    packed = np.full((height, width, 4), 255, np.uint8)
    for channel, image in given.items():
        grey = image.pixels[..., channel]
        rows, columns = np.arange(height) * grey.shape[0] // height, np.arange(width) * grey.shape[1] // width
        packed[..., channel] = grey[rows][:, columns]
    key = "-".join(f"{channel}:{image.key}" for channel, image in given.items())
    return Image(packed, " + ".join(image.name for image in given.values()), key)

"""Fills a GL texture with `Texels`, in steps."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import moderngl

from meshgpu.data.block_image import size_of
from meshgpu.data.blocks import level_size
from meshgpu.data.material import Image
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.texels import Texels, Use

_COMPRESSED_BYTES: WeakKeyDictionary[moderngl.Texture, int] = WeakKeyDictionary()


def texture_bytes(texture: moderngl.Texture) -> int:
    """Mip levels add a third."""
    return _COMPRESSED_BYTES.get(texture, 4 * texture.width * texture.height) * 4 // 3


def empty_texture(device: Device, image: Image, texels: Texels, use: Use) -> moderngl.Texture:
    """With room for all its levels from the start, or the driver would move the largest when the others come."""
    plain_format, functions = gl.SRGB8_ALPHA8 if use.is_srgb else gl.RGBA8, device.gl
    texture = device.ctx.texture(size_of(image), 4, internal_format=plain_format)
    device.label(gl.TEXTURE, texture.glo, image.name or "image")
    texture.filter, texture.swizzle = (moderngl.LINEAR_MIPMAP_LINEAR, moderngl.LINEAR), texels.swizzle
    texture.use(device.ctx.default_texture_unit)
    count = max(texture.size).bit_length() if _needs_mip_levels(texels) else len(texels.levels)
    functions.TexParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAX_LEVEL, count - 1)
    for level in range(count):
        shape = gl.TEXTURE_2D, level, texels.block_format or plain_format, *level_size(texture.size, level), 0
        if texels.block_format:  # moderngl knows no compressed textures, so one of its own gets new storage
            functions.CompressedTexImage2D(*shape, texels.levels[level].nbytes, None)
        else:
            functions.TexImage2D(*shape, gl.RGBA, gl.UNSIGNED_BYTE, None)
    if texels.block_format:
        _COMPRESSED_BYTES[texture] = texels.levels[0].nbytes
    elif len(texels.levels) > 1:
        texture.build_mipmaps(0, count - 1)  # moderngl writes to no level that it has not made
    return texture


def fill(device: Device, texture: moderngl.Texture, texels: Texels, most_bytes: int) -> Iterator[float]:
    """Yields each step's share of the work."""
    total, row_height = sum(level.nbytes for level in texels.levels), 4 if texels.block_format else 1
    for level, content in enumerate(texels.levels):
        width, height = level_size(texture.size, level)
        rows = content.reshape(-(-height // row_height), -1)
        step = max(most_bytes // rows[0].nbytes, 1)
        for first in range(0, len(rows), step):
            band, top = rows[first : first + step], first * row_height
            area = 0, top, width, min(len(band) * row_height, height - top)
            if texels.block_format:
                texture.use(device.ctx.default_texture_unit)
                described = texels.block_format, band.nbytes
                device.gl.CompressedTexSubImage2D(gl.TEXTURE_2D, level, *area, *described, band.ctypes.data)
            else:
                texture.write(band.data, area, level)
            yield band.nbytes / total
    if _needs_mip_levels(texels):
        texture.build_mipmaps()


def _needs_mip_levels(texels: Texels) -> bool:
    return len(texels.levels) == 1 and not texels.block_format

"""Fills a GL texture with `Texels`, in steps."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import moderngl

from meshgpu.data.ktx2 import size_of
from meshgpu.data.material import Image
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.texels import BlockFormat, Texels, Use

_COMPRESSED_BYTES: WeakKeyDictionary[moderngl.Texture, int] = WeakKeyDictionary()


def texture_bytes(texture: moderngl.Texture) -> int:
    """Mip levels add a third."""
    return _COMPRESSED_BYTES.get(texture, 4 * texture.width * texture.height) * 4 // 3


def empty_texture(device: Device, image: Image, use: Use) -> moderngl.Texture:
    texture = device.ctx.texture(size_of(image), 4, internal_format=gl.SRGB8_ALPHA8 if use.is_srgb else None)
    device.label(gl.TEXTURE, texture.glo, image.name or "image")
    return texture


def fill(device: Device, texture: moderngl.Texture, texels: Texels, use: Use, most_bytes: int) -> Iterator[float]:
    """Yields each step's share of the work."""
    if texels.format:
        yield from _fill_with_blocks(device, texture, texels, texels.format, use)
        return
    [pixels] = texels.pixels
    height, width, _ = pixels.shape
    step = max(most_bytes // (4 * width), 1)
    for top in range(0, height, step):
        rows = pixels[top : top + step]
        texture.write(rows.data, (0, top, width, len(rows)))
        yield len(rows) / height
    texture.build_mipmaps()


def _fill_with_blocks(
    device: Device, texture: moderngl.Texture, texels: Texels, format: BlockFormat, use: Use
) -> Iterator[float]:
    """moderngl knows no compressed textures, so one of its own gets new storage."""
    levels, functions = [*texels.blocks, *texels.pixels], device.gl
    _COMPRESSED_BYTES[texture] = -(-texture.width // 4) * -(-texture.height // 4) * format.block_bytes
    for level, content in enumerate(levels):
        texture.use(device.ctx.default_texture_unit)
        width, height = (max(side >> level, 1) for side in texture.size)
        shape = gl.TEXTURE_2D, level, format.srgb if use.is_srgb else format.linear, width, height, 0
        if level < len(texels.blocks):
            functions.CompressedTexImage2D(*shape, content.nbytes, content.ctypes.data)
        else:
            functions.TexImage2D(*shape, gl.RGBA, gl.UNSIGNED_BYTE, content.ctypes.data)
        functions.TexParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAX_LEVEL, level)
        yield 0.75 * 0.25**level

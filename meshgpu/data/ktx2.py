"""Turns a KTX2 file of Basis Universal into BC7 blocks."""

import struct
from collections.abc import Callable
from typing import Any

from meshgpu.data.block_image import BlockImage
from meshgpu.data.blocks import Size, level_size
from meshgpu.data.compression import completed
from meshgpu.data.image_scaling import fitted
from meshgpu.data.image_uses import ImageUse
from meshgpu.data.material import Image
from meshgpu.errors import DamagedFileError, SetupError
from meshgpu.geometry.arrays import Array

MAGIC = b"\xabKTX 20\xbb\r\n\x1a\n"
_SRGB_TRANSFER = 2


def transcoder() -> Any:
    try:
        import opengl_basisu
    except ImportError:
        raise SetupError("it has KTX2 textures; install the extra: pip install 'meshgpu[ktx2]'") from None
    return opengl_basisu


def ktx2_size(content: Array) -> Size:
    return _number_at(content, 20), _number_at(content, 24)


def read_ktx2(content: Array, name: str, key: str, on_damage: Callable[[str], object]) -> BlockImage:
    """If a smaller mip level is damaged, `on_damage` is told, and the image has only its largest."""
    module = transcoder()
    try:
        file = module.open(content.tobytes())
        levels = [file.transcode("bc7", level=0).data.reshape(-1)]
    except module.BasisuError as error:
        raise DamagedFileError(f"it cannot be decoded: {error}") from None
    try:
        levels += [file.transcode("bc7", level=at).data.reshape(-1) for at in range(1, _number_at(content, 40))]
    except module.BasisuError as error:
        on_damage(str(error))
    return BlockImage("bc7", ktx2_size(content), levels, bool(file.has_alpha), name, key)


def Ktx2Image(content: Array, name: str, key: str, first_level: int = 0) -> Image:
    """Version 2 stored the file itself, in baked files, and in pickles under this name."""
    is_srgb = _number_at(content, _number_at(content, 48) + 14) & 0xFF == _SRGB_TRANSFER  # in the format descriptor
    whole, use = read_ktx2(content, name, key, lambda cause: None), ImageUse(is_srgb)
    image = fitted(completed(whole, use), max(level_size(whole.size, first_level)), use)
    vars(image)["key"] = key
    if first_level < len(whole.levels):  # exactly as they were, which BC7 does not promise
        pixels = transcoder().open(content.tobytes()).transcode("rgba8", level=first_level).data
        pixels.flags.writeable = False
        vars(image)["pixels"] = pixels
    return image


def _number_at(content: Array, offset: int) -> int:
    return struct.unpack("<I", content[offset : offset + 4].tobytes().ljust(4, b"\0"))[0]

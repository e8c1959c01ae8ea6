"""Encodes and decodes the blocks of 4x4 texels that GPUs sample, BC1 to BC7."""

from typing import Any, Literal

import numpy as np

from meshgpu.data.pixels import pillow, rgba_pixels
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.threads import map_in_threads

BlockFormat = Literal["bc1", "bc2", "bc3", "bc4", "bc5", "bc7"]
BLOCK_BYTES: dict[BlockFormat, int] = {"bc1": 8, "bc2": 16, "bc3": 16, "bc4": 8, "bc5": 16, "bc7": 16}
Size = tuple[int, int]

_CHANNELS = {"bc4": 1, "bc5": 2}
_PILLOW_MODES = {"bc4": "L", "bc5": "RGB"}
_BAND_ROWS = 256


def level_size(size: Size, level: int) -> Size:
    return max(size[0] >> level, 1), max(size[1] >> level, 1)


def level_bytes(size: Size, format: BlockFormat) -> int:
    return -(-size[0] // 4) * -(-size[1] // 4) * BLOCK_BYTES[format]


def decode(blocks: Array, size: Size, format: BlockFormat) -> Array:
    """(H, W, 4) uint8. BC4 is grey, and BC5 has no blue."""
    mode, number = _PILLOW_MODES.get(format, "RGBA"), int(format[2])
    return rgba_pixels(pillow().frombytes(mode, size, blocks.data, "bcn", number))


def encode(pixels: Array, format: BlockFormat, *, is_thorough: bool = False) -> Array:
    """The bytes of the blocks of (H, W, 4) uint8. Not BC2, nor BC1 with alpha. Thorough BC7 takes ten times as long."""
    import ispc_texcomp

    compress = getattr(ispc_texcomp, f"compress_blocks_{format}")
    settings = [_bc7_settings(pixels[..., 3].min() < 255, is_thorough)] if format == "bc7" else []

    def encode_band(top: int) -> Array:
        band = pixels[top : top + _BAND_ROWS, :, : _CHANNELS.get(format, 4)]
        whole = np.ascontiguousarray(np.pad(band, ((0, -len(band) % 4), (0, -band.shape[1] % 4), (0, 0)), "edge"))
        height, width, channels = whole.shape
        blocks = compress(ispc_texcomp.RGBASurface(whole.data, width, height, width * channels), *settings)
        return np.frombuffer(blocks, np.uint8, level_bytes((width, height), format))  # some come with room to spare

    tops = range(0, len(pixels), _BAND_ROWS)
    return np.concatenate(map_in_threads(encode_band, tops, is_thorough and len(tops) > 1))


def _bc7_settings(has_alpha: bool, is_thorough: bool) -> Any:
    from ispc_texcomp import BC7EncSettings

    if not has_alpha:
        return BC7EncSettings.from_profile("veryfast" if is_thorough else "ultrafast")
    # Without modes 6 and 7, whose alpha shares a bit with the colour: there solid would become 254, and clear 1.
    modes_0_and_2, modes_1_and_3, modes_4_and_5, mode_6 = False, is_thorough, True, False
    partitions_tried = 3, 1, 0  # in modes 1, 3 and 7
    modes, refinements, alpha = [modes_0_and_2, modes_1_and_3, modes_4_and_5, mode_6], 2, 3
    return BC7EncSettings(modes, [refinements] * 8, True, *partitions_tried, alpha, refinements, 4)

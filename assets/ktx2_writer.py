"""KTX2 files of UASTC blocks that each have one colour, for the tests."""

import struct

import numpy as np

_SOLID_MODE, _UASTC, _RGB, _RGBA = 0b10111, 166, 0, 3


def _blocks(colors):
    packed = np.ascontiguousarray(colors, np.uint8).view("<u4").astype("<u8") << np.uint64(5) | np.uint64(_SOLID_MODE)
    return np.concatenate([packed, np.zeros_like(packed)], axis=2).tobytes()


def ktx2(*levels):
    """Each level, the largest first, is (H, W, 4) colours of blocks of 4x4 texels."""
    height, width, _ = np.shape(levels[0])
    channels = _RGB if (np.asarray(levels[0])[..., 3] == 255).all() else _RGBA
    model = struct.pack("<IHH4B4BB7x", 0, 2, 40, _UASTC, 1, 2, 0, 3, 3, 0, 0, 16)
    description = struct.pack("<I", 44) + model + struct.pack("<HBB4xII", 0, 127, channels, 0, 0xFFFFFFFF)
    described_at = 80 + 24 * len(levels)
    header = b"\xabKTX 20\xbb\r\n\x1a\n" + struct.pack("<9I", 0, 1, 4 * width, 4 * height, 0, 0, 1, len(levels), 0)
    header += struct.pack("<4I2Q", described_at, len(description), 0, 0, 0, 0)
    body, index = description + bytes(-(described_at + len(description)) % 16), b""
    for blocks in map(_blocks, reversed(levels)):
        index = struct.pack("<3Q", described_at + len(body), len(blocks), len(blocks)) + index
        body += blocks
    return header + index + body

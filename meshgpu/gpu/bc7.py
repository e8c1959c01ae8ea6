"""A quick BC7 encoder. Drivers' own can be so crude that a normal map shows its blocks.

Every block is in mode 6: a line through RGBA, with 16 steps along it.
"""

import numpy as np

from meshgpu.geometry.arrays import Array

_MODE_6 = 1 << 6
_ROWS_AT_ONCE = 128  # so that the work stays in the processor's cache


def encode_bc7(pixels: Array) -> Array:
    """The bytes of the blocks of (H, W, 4) uint8."""
    height, width, _ = pixels.shape
    whole = np.pad(pixels, ((0, -height % 4), (0, -width % 4), (0, 0)), "edge")
    bands = [_encode_band(whole[top : top + _ROWS_AT_ONCE]) for top in range(0, height, _ROWS_AT_ONCE)]
    return np.concatenate(bands).astype("<u8", copy=False).view(np.uint8).reshape(-1)


def _encode_band(pixels: Array) -> Array:
    blocks = pixels.reshape(len(pixels) // 4, 4, -1, 4, 4).transpose(4, 1, 3, 0, 2)
    texels = np.ascontiguousarray(blocks).reshape(4, 16, -1).astype(np.float32)  # channel, texel, block
    ends = _endpoints(texels)
    line = ends[1] - ends[0]
    along = np.einsum("ctb,cb->tb", texels, line) - np.einsum("cb,cb->b", ends[0], line)
    steps = (along * (15 / np.maximum(np.einsum("cb,cb->b", line, line), 1)) + 0.5).clip(0, 15).astype(np.uint8)
    is_reversed = steps[0] > 7  # the first texel's step has only three bits
    return _packed(np.where(is_reversed, ends[::-1], ends).astype(np.uint64), np.where(is_reversed, 15 - steps, steps))


def _endpoints(texels: Array) -> Array:
    """(2, 4, blocks): the diagonal of each block's box along which its texels lie."""
    low, high = texels.min(axis=1), texels.max(axis=1)
    centred = texels - texels.mean(axis=1, keepdims=True)
    widest = np.take_along_axis(centred, (high - low).argmax(axis=0)[None, None], axis=0)[0]
    ends = np.where(np.einsum("ctb,tb->cb", centred, widest) < 0, [high, low], [low, high]).astype(np.uint8)
    # An endpoint's channels share their lowest bit. Alpha decides it, so that clear and solid stay exact.
    return (ends & 0xFE | ends[:, 3:] & 1).astype(np.float32)


def _packed(ends: Array, steps: Array) -> Array:
    """(blocks, 2) uint64."""
    shifts = np.arange(7, 63, 7, dtype=np.uint64).reshape(4, 2).T[..., None]
    first = _MODE_6 | (ends >> 1 << shifts).sum(axis=(0, 1)) | (ends[0, 0] & 1) << 63
    nibbles = np.vstack([steps[0] << 1 | ends[1, 0].astype(np.uint8) & 1, steps[1:]])
    second = np.ascontiguousarray((nibbles[::2] | nibbles[1::2] << 4).T).view("<u8")[:, 0]
    return np.column_stack([first, second])

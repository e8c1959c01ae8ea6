"""A quick BC7 encoder. Drivers' own can be so crude that a normal map shows its blocks.

A block is in mode 6, a line through RGBA with 16 steps along it. Where its alpha varies it is in mode 5, which has
a line for the colour and another for alpha, with 4 steps each.
"""

import numpy as np

from meshgpu.geometry.arrays import Array

Field = tuple[Array | int, int]
"""A value for each block, and its number of bits."""

_EVEN_ALPHA = 3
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
    encoded = _mode_6(texels)
    if (varies := np.ptp(texels[3], axis=0) > _EVEN_ALPHA).any():
        encoded[varies] = _mode_5(texels[..., varies])
    return encoded


def _mode_6(texels: Array) -> Array:
    ends = _endpoints(texels)
    # An endpoint's channels share their lowest bit. Alpha decides it, so that clear and solid stay exact.
    ends, steps = _along_line(texels, ends & 0xFE | ends[:, 3:] & 1, 4)
    return _packed([(1 << 6, 7), *_by_channel(ends >> 1, 7), *_by_channel(ends[:, :1] & 1, 1), *steps])


def _mode_5(texels: Array) -> Array:
    colors, color_steps = _along_line(texels[:3], _endpoints(texels[:3]), 2)
    alphas, alpha_steps = _along_line(texels[3:], _endpoints(texels[3:]), 2)
    return _packed([(1 << 5, 8), *_by_channel(colors >> 1, 7), *_by_channel(alphas, 8), *color_steps, *alpha_steps])


def _endpoints(texels: Array) -> Array:
    """(2, channels, blocks) uint8: the diagonal of each block's box along which its texels lie."""
    low, high = texels.min(axis=1), texels.max(axis=1)
    centred = texels - texels.mean(axis=1, keepdims=True)
    widest = np.take_along_axis(centred, (high - low).argmax(axis=0)[None, None], axis=0)[0]
    return np.where(np.einsum("ctb,tb->cb", centred, widest) < 0, [high, low], [low, high]).astype(np.uint8)


def _along_line(texels: Array, ends: Array, bits: int) -> tuple[Array, list[Field]]:
    """The endpoints and each texel's step. The first step has a bit fewer, so the endpoints may change places."""
    start, last = ends[0].astype(np.float32), (1 << bits) - 1
    line = ends[1] - start
    along = np.einsum("ctb,cb->tb", texels, line) - np.einsum("cb,cb->b", start, line)
    steps = (along * (last / np.maximum(np.einsum("cb,cb->b", line, line), 1)) + 0.5).clip(0, last).astype(np.uint8)
    is_reversed = steps[0] > last // 2
    first, *others = np.where(is_reversed, last - steps, steps)
    return np.where(is_reversed, ends[::-1], ends), [(first, bits - 1), *((step, bits) for step in others)]


def _by_channel(ends: Array, bits: int) -> list[Field]:
    return [(end, bits) for channel in ends.swapaxes(0, 1) for end in channel]


def _packed(fields: list[Field]) -> Array:
    """(blocks, 2) uint64, with the first field in the lowest bits."""
    words, at = np.zeros((2, np.size(fields[-1][0])), np.uint64), 0
    for value, bits in fields:
        wide = np.asarray(value, np.uint64)
        words[at // 64] |= wide << np.uint64(at % 64)
        if at < 64 < at + bits:
            words[1] |= wide >> np.uint64(64 - at)
        at += bits
    return np.ascontiguousarray(words.T)

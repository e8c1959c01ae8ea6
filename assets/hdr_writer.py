"""Radiance .hdr files, and the directions of a panorama's pixels."""

from itertools import groupby

import numpy as np


def directions(height):
    """(H, 2H, 3)."""
    down, around = np.pi * (np.mgrid[:height, : 2 * height] + 0.5) / height
    return np.dstack([-np.sin(down) * np.cos(around), np.cos(down), -np.sin(down) * np.sin(around)])


def rgbe(pixels):
    peak = np.max(pixels, axis=2, keepdims=True)
    exponent = np.frexp(peak)[1]
    return np.dstack([np.ldexp(pixels, 8 - exponent), (exponent + 128) * (peak > 0)]).astype(np.uint8)


def _runs(values):
    plain = b""
    for value, run in [*((value, len(list(run))) for value, run in groupby(values)), (0, 0)]:
        if 0 < run < 3:
            plain += bytes([value] * run)
            continue
        yield from (bytes([len(plain[at : at + 128])]) + plain[at : at + 128] for at in range(0, len(plain), 128))
        yield from (bytes([128 + min(run - at, 127), value]) for at in range(0, run, 127))
        plain = b""


def hdr(pixels, packed=True, header="FORMAT=32-bit_rle_rgbe", axes=("-Y", "+X")):
    height, width, _ = np.shape(pixels)
    encoded, mark = rgbe(np.asarray(pixels, float)), bytes([2, 2, width >> 8, width & 255])
    rows = (mark + b"".join(run for band in row.T.tolist() for run in _runs(band)) for row in encoded)
    body = b"".join(rows) if packed else encoded.tobytes()
    return f"#?RADIANCE\n{header}\n\n{axes[0]} {height} {axes[1]} {width}\n".encode() + body

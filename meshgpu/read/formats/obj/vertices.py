"""The v, vt and vn lines of an OBJ as arrays, and ZBrush's vertex colours."""

from typing import NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.read.build.far_coordinates import far_origin
from meshgpu.read.files.numbers import Numbers


class Vertices(NamedTuple):
    positions: Array
    texcoords: Array
    """As in the file, with the origin bottom left."""
    normals: Array
    colors: Array | None
    """(V, 3) as in the file."""
    origin: Array
    """What the positions count from."""


def vertices_of(positions: list[Numbers], texcoords: list[Numbers], normals: list[Numbers]) -> Vertices:
    """From each chunk's lines. A position that lacks its x or y is NaN, and so keeps its place."""
    positions = [numbers for numbers in positions if len(numbers.counts)]
    tables = [numbers.table((np.nan, np.nan, 0)) for numbers in positions]
    step = sum(map(len, tables)) // 256 + 1
    origin = far_origin(np.concatenate([table[::step] for table in tables]))
    if all((numbers.counts == 4).all() for numbers in positions):  # homogeneous
        weights = [numbers.values[3::4, None] for numbers in positions]
        tables = [table / np.where(weight == 0, 1, weight) for table, weight in zip(tables, weights, strict=True)]
    colors = None
    if any(numbers.counts.max() >= 6 for numbers in positions):
        colors = _joined([np.where(n.counts[:, None] >= 6, n.table((0,) * 6)[:, 3:], np.nan) for n in positions])
        colors[np.isnan(colors)] = 255 if (colors > 2).any() else 1
    return Vertices(
        _joined([table - origin for table in tables] if origin.any() else tables),
        _joined([numbers.table((0, 0)) for numbers in texcoords]),
        _joined([numbers.table((0, 0, 0)) for numbers in normals]),
        colors,
        origin,
    )


def polypaint(blocks: list[tuple[int, bytes]], count: int) -> Array | None:
    """(count, 3) uint8 from `#MRGB` lines, each with the number of vertices before it. None if damaged."""
    joined: dict[int, list[bytes]] = {}
    for before, digits in blocks:
        joined.setdefault(before, []).append(digits)
    try:
        runs = {
            end: np.frombuffer(bytes.fromhex(b"".join(lines).decode()), np.uint8).reshape(-1, 4)
            for end, lines in joined.items()
        }
    except ValueError:
        return None
    if sum(map(len, runs.values())) == count:
        return np.concatenate(list(runs.values()))[:, 1:]  # the first byte is a mask, and no alpha
    if any(len(run) > end for end, run in runs.items()):
        return None
    # Only some of the objects are painted, each right after its vertices.
    colors = np.full((count, 3), 255, np.uint8)
    for end, run in runs.items():
        colors[end - len(run) : end] = run[:, 1:]
    return colors


def _joined(tables: list[Array]) -> Array:
    return np.concatenate(tables, dtype=np.float32, casting="same_kind")

"""Finds equal vertices in linear time. Assimp's own step for this costs more than its parsing."""

from collections.abc import Iterable

import numpy as np

from meshgpu.geometry.arrays import Array

_ROWS_AT_ONCE = 1 << 14
_FEW_ROWS = 256  # are sooner sorted
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def unique_rows(arrays: Iterable[Array]) -> tuple[Array, Array]:
    """The first of each set of equal rows, in order, and every row's number among those.

    The arrays have equally many rows of 4-byte values. Rows with the same 64-bit hash count as equal.
    """
    hashes = row_hashes(arrays)
    return _numbered(_first_with_same_hash(hashes))


def unique_points(positions: Array, scopes: Array | None) -> tuple[Array, Array]:
    """`unique_rows` for the vertices that lie together within one scope, as they do along a UV seam."""
    axes = positions.T.copy()
    sizes = np.abs(axes)
    # A seam made with sin(2 pi) misses zero by rounding alone.
    axes[sizes <= 1e-7 * (sizes[0] + sizes[1] + sizes[2])] = 0
    return unique_rows([*axes] if scopes is None else [*axes, scopes])


def unique_corners(vertices: Array, vertex_count: int, others: list[Array]) -> tuple[Array, Array]:
    """`unique_rows` for corners that are told apart by their vertex, and now and then by `others`."""
    table = np.empty(vertex_count, np.uint32)
    table[vertices[::-1]] = np.arange(len(vertices), dtype=np.uint32)[::-1]
    first = table.take(vertices)
    if others and len(odd := np.flatnonzero(np.logical_or.reduce([other.take(first) != other for other in others]))):
        first[odd] = odd.take(_first_with_same_hash(row_hashes(column.take(odd) for column in (vertices, *others))))
    return _numbered(first)


def _numbered(first: Array) -> tuple[Array, Array]:
    kept = np.flatnonzero(first == np.arange(len(first), dtype=np.uint32))
    numbers = np.empty(len(first), np.uint32)
    numbers[kept] = np.arange(len(kept), dtype=np.uint32)
    return kept, numbers.take(first)


def row_hashes(arrays: Iterable[Array]) -> Array:
    """uint64, whose high bits are well mixed."""
    tables = [array.reshape(len(array), -1).view(np.uint32) for array in arrays]
    columns = [column for table in tables for column in table.T]
    factors = _odd_factors(len(columns))
    hashes = np.zeros(len(columns[0]), np.uint64)
    for start in range(0, len(hashes), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        total = hashes[rows]
        for column, factor in zip(columns, factors[:, None], strict=True):
            total += column[rows] * factor
    return hashes


def _odd_factors(count: int) -> Array:
    """Fixed, well-mixed 64-bit numbers. numpy.random would add its import time to every first load."""
    factors = np.arange(1, count + 1, dtype=np.uint64)
    for _ in range(3):
        factors *= _GOLDEN_RATIO
        factors ^= factors >> np.uint64(29)
    return factors | np.uint64(1)


def _first_with_same_hash(hashes: Array) -> Array:
    """Rows write their numbers into a hash table, earlier ones last. Those that lose try again."""
    bits = max(len(hashes).bit_length(), 4)
    slots = (hashes >> np.uint64(64 - bits)).view(np.int64)
    table = np.empty(1 << bits, np.uint32)
    table[slots[::-1]] = np.arange(len(hashes), dtype=np.uint32)[::-1]
    first = table.take(slots)
    losers = np.flatnonzero(hashes.take(first) != hashes)
    if len(losers) > _FEW_ROWS and 2 * len(losers) < len(hashes):
        first[losers] = losers.take(_first_with_same_hash(hashes.take(losers) * _GOLDEN_RATIO))
    elif len(losers):
        _, earliest, same = np.unique(hashes[losers], return_index=True, return_inverse=True)
        first[losers] = losers[earliest][same]
    return first

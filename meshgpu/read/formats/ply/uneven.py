"""Elements whose records differ in size, as faces do when triangles and polygons are mixed."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meshgpu.errors import DamagedFileError
from meshgpu.geometry.arrays import Array, ranges, starts_of
from meshgpu.read.files.numbers import Numbers
from meshgpu.read.formats.ply.header import Element, Header

_USUAL_LENGTHS = sorted(range(256), key=lambda length: length not in (3, 4, 6, 8))


class Lists(NamedTuple):
    values: Array
    """End to end."""
    sizes: Array


class Table(NamedTuple):
    records: Array
    """A record array, with the lists too if each has one length throughout."""
    lists: dict[str, Lists]


def uneven_binary(body: Array, element: Element, header: Header) -> tuple[Table, int]:
    """The table, and how many bytes it took."""

    def values_at(places: Array, type: str) -> Array:
        dtype = header.dtype(type)
        return np.ndarray(max(len(body) - dtype.itemsize + 1, 0), dtype, body, strides=(1,))[places]

    edges = _record_edges(body, element, header)
    table = _gathered(element, header, edges, values_at, lambda type: header.dtype(type).itemsize)
    return table, int(edges[-1])


def uneven_text(lines: Numbers, element: Element, header: Header) -> Table:
    def values_at(places: Array, type: str) -> Array:
        return lines.values.take(places).astype(header.dtype(type))

    return _gathered(element, header, starts_of(lines.counts), values_at, lambda _: 1)


def _gathered(
    element: Element,
    header: Header,
    edges: Array,
    values_at: Callable[[Array, str], Array],
    size_of: Callable[[str], int],
) -> Table:
    """Takes one property of all records at a time. Record n lies between `edges` n and n + 1."""
    places, columns, lists = edges[:-1], {}, {}

    for name, type, count_type in element.properties:
        is_there = places < edges[1:]  # a line of text may leave its last values out
        first = values_at(places * is_there, count_type or type) * is_there
        places = places + size_of(count_type or type) * is_there
        if count_type:
            sizes = first.astype(np.int64).clip(-1, 1 << 40)
            ends = places + sizes * size_of(type)
            if (wrong := (ends < places) | (ends > edges[1:])).any():
                raise DamagedFileError(f"{element.name} {wrong.argmax():,} has fewer values than it should")
            steps = ranges(np.zeros_like(places), sizes) * size_of(type)
            lists[name], places = Lists(values_at(np.repeat(places, sizes) + steps, type), sizes), ends
        else:
            columns[name] = first
    records = np.empty(element.count, [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        records[name] = column
    return Table(records, lists)


def _record_edges(body: Array, element: Element, header: Header) -> Array:
    """Each record's place follows from the one before. A regular expression walks them without Python."""
    record = b"".join(_pattern(header, type, count_type) for _, type, count_type in element.properties)
    one, pieces, left = re.compile(record, re.DOTALL), [np.zeros(1, np.int64)], element.count
    if left > len(body) or not element.properties:
        raise _cut_short(element)
    several = re.compile(b"(?:%b){0,%d}+" % (record, 1 << 16), re.DOTALL)
    while left:
        start = int(pieces[-1][-1])
        run = several.match(body.data, start)
        assert run
        ends = np.fromiter(map(re.Match.end, one.finditer(body.data, start, run.end())), np.int64)[:left]
        pieces.append(ends if len(ends) else np.array([_end_of_long_record(body, start, element, header)]))
        left -= len(pieces[-1])
    return np.concatenate(pieces)


def _pattern(header: Header, type: str, count_type: str | None) -> bytes:
    size = header.dtype(type).itemsize
    if count_type is None:
        return b".{%d}" % size
    counts = np.array(_USUAL_LENGTHS).astype(header.dtype(count_type))
    choices = (re.escape(counts[at : at + 1].tobytes()) + b".{%d}" % (n * size) for at, n in enumerate(_USUAL_LENGTHS))
    return b"(?:%b)" % b"|".join(choices)


def _end_of_long_record(body: Array, place: int, element: Element, header: Header) -> int:
    for _, type, count_type in element.properties:
        length = 1.0
        if count_type:
            counter = header.dtype(count_type)
            stated = body[place : place + counter.itemsize]
            length = float(stated.view(counter)[0]) if len(stated) == counter.itemsize else -1
            place += counter.itemsize
        if not 0 <= length * header.dtype(type).itemsize <= len(body) - place:
            raise _cut_short(element)
        place += int(length) * header.dtype(type).itemsize
    return place


def _cut_short(element: Element) -> DamagedFileError:
    return DamagedFileError(f"it is cut short: the header claims {element.count:,} of {element.name!r}")

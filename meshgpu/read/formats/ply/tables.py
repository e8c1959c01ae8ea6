"""The body of a PLY file as one record array for each element, where all its records have one size."""

from typing import Any

import numpy as np

from meshgpu.geometry.arrays import Array, starts_of
from meshgpu.read.context import ReadContext
from meshgpu.read.files.numbers import Numbers
from meshgpu.read.files.text import as_array, plain_lines, plain_numbers
from meshgpu.read.formats.ply.header import Element, Header
from meshgpu.read.formats.records import Records


def binary_tables(body: Array, header: Header) -> dict[str, tuple[Array, Array | None]]:
    """Each element's bytes and its table. After an element of uneven records, the rest stays with it."""
    found, start = {}, 0
    for element in header.elements:
        if element.count:
            table = _binary_table(body[start:], element, header)
            end = len(body) if table is None else start + table.nbytes
            found[element.name], start = (body[start:end], table), end
    return found


def text_tables(records: Records, header: Header, context: ReadContext) -> dict[str, Array | None]:
    found, first = {}, 0
    for element in header.elements:
        if element.count:
            own, first = records.part(first, element.count), first + element.count
            if element.name == "vertex":
                own.warn_of_unreadable("a vertex", context)
            elif element.name == "face":
                own.refuse("a face")
            found[element.name] = _text_table(own.numbers, element, header)
    return found


def element_texts(body: Array, header: Header) -> dict[str, Array]:
    """Each element's lines, respelled for Assimp."""
    text = as_array(plain_lines(plain_numbers(b"\n" + plain_lines(body.tobytes()))))
    line_starts = np.append(0, np.flatnonzero(text == ord("\n")) + 1)
    edges = line_starts.take(starts_of([element.count for element in header.elements]), mode="clip")
    return {
        element.name: text[start:end] for element, start, end in zip(header.elements, edges, edges[1:], strict=False)
    }


def _record(element: Element, header: Header, lengths: list[int]) -> np.dtype[np.void]:
    fields: list[tuple[Any, ...]] = []
    for (name, type, count_type), length in zip(element.properties, lengths, strict=True):
        if count_type:
            fields.append((f"{name} count", header.dtype(count_type)))
        fields.append((name, header.dtype(type), (length,) if count_type else ()))
    return np.dtype(fields)


def _is_even(table: Array, element: Element) -> bool:
    lists = (name for name, _, count_type in element.properties if count_type)
    return all((table[f"{name} count"] == table[name].shape[1]).all() for name in lists)


def _binary_table(body: Array, element: Element, header: Header) -> Array | None:
    lengths, offset = [], 0
    try:
        for _, type, count_type in element.properties:  # the first record tells the lists' lengths
            length = 1
            if count_type:
                length = int(np.ndarray((), header.dtype(count_type), body, offset).item())
                offset += header.dtype(count_type).itemsize
            lengths.append(length)
            offset += length * header.dtype(type).itemsize
        table = np.ndarray(element.count, _record(element, header, lengths), body)
    except (TypeError, ValueError, OverflowError):
        return None
    return table if table.itemsize and _is_even(table, element) else None


def _text_table(lines: Numbers, element: Element, header: Header) -> Array | None:
    from numpy.lib.recfunctions import unstructured_to_structured  # slow to import

    if lines.counts.min() != lines.counts.max():
        return None
    numbers = lines.values.reshape(element.count, -1)
    lengths, column = [], 0
    try:
        for _, _, count_type in element.properties:
            lengths.append(int(numbers[0, column]) if count_type else 1)
            column += lengths[-1] + bool(count_type)
        table = unstructured_to_structured(numbers[:, :column], _record(element, header, lengths))
    except (IndexError, TypeError, ValueError, OverflowError, NotImplementedError):
        return None
    return table if _is_even(table, element) else None


def list_of(table: Array, name: str) -> Array | None:
    """(N, length) a list property."""
    return _unpacked(table, name, table[name].shape[1]) if f"{name} count" in (table.dtype.names or ()) else None


def columns_of(table: Array, *names: str) -> Array | None:
    """(N, len(names)) properties that are plain numbers."""
    fields: Any = table.dtype.fields
    if not all(name in fields and not fields[name][0].shape for name in names):
        return None
    type, offset, *_ = fields[names[0]]
    if all(fields[name][:2] == (type, offset + at * type.itemsize) for at, name in enumerate(names)):
        return _unpacked(table, names[0], len(names))
    return np.stack([table[name] for name in names], axis=1)


def _unpacked(table: Array, first: str, count: int) -> Array | None:
    """Values that follow one another in each record, copied a whole row at a time."""
    fields: Any = table.dtype.fields
    type, offset = fields[first][0].base, fields[first][1]
    if not count:
        return None
    rows = np.ndarray(len(table), f"V{count * type.itemsize}", np.ascontiguousarray(table), offset, table.itemsize)
    return rows.copy().view(type).reshape(-1, count)

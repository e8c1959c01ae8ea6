"""The corners of OBJ's faces, lines and points: v, v/vt, v//vn or v/vt/vn."""

import re
from typing import NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.read.files.digits import NEWLINE, SPACE, Marks, counts_per_line, padded
from meshgpu.read.files.numbers import NO_LINES
from meshgpu.read.files.text import as_array, plain_numbers

_SLASH, _MINUS = b"/-"
_MOST_INDEX = 2**31 - 1
_UNREADABLE_LINE = re.compile(rb"(?m)^(?!(?: *+-?\d{1,32}+(?:/(?:-?\d{1,32}+)?){0,2}(?= |$))*+ *$).*$")


class Corners(NamedTuple):
    indices: list[Array | None]
    """int32 for v, vt and vn, as written: 0 where a corner has none, and None if none has."""
    counts: Array
    """How many each line has."""
    unreadable: Array = NO_LINES
    """The lines that are left without corners."""


def parse_corners(text: Array) -> Corners:
    """Every line of `text` ends in a line feed."""
    if found := parse_plain_corners(padded(text)):
        return found
    respelled = plain_numbers(b" " + text.tobytes().replace(b",", b" ")).replace(b"/+", b"/")
    respelled = re.sub(rb"(?<=\d)\.0*(?=[/\s])|/+(?=\s)", b"", respelled)
    if found := parse_plain_corners(padded(as_array(respelled))):
        return found
    lines = np.flatnonzero(as_array(respelled) == NEWLINE)
    unreadable = lines.searchsorted([match.start() for match in _UNREADABLE_LINE.finditer(respelled)])
    found = parse_plain_corners(padded(as_array(_UNREADABLE_LINE.sub(b"", respelled))))
    assert found
    return found._replace(unreadable=unreadable)


def parse_plain_corners(text: Array) -> Corners | None:
    """For `padded` text that holds only white space and corners. Otherwise None."""
    marks = Marks(text)
    signs, places, lengths = marks.bytes, marks.places, marks.lengths
    is_negative = None
    if (is_minus := signs == _MINUS).any():
        minuses = np.flatnonzero(is_minus)
        if lengths[minuses].any() or not lengths[minuses + 1].all():
            return None
        kept = np.flatnonzero(~is_minus)
        is_negative, signs, places, lengths = (
            is_minus.take(kept - 1),
            signs.take(kept),
            places.take(kept),
            lengths.take(kept),
        )

    spaces = np.flatnonzero(signs <= SPACE)
    widths = np.diff(spaces)
    longest, widest = int(lengths.max()), int(widths.max())
    if len(spaces) + np.count_nonzero(signs == _SLASH) != len(signs) or widest > 3 or longest > 32:
        return None
    firsts = spaces[:-1] + 1
    is_corner = lengths.take(firsts) > 0
    corners = np.flatnonzero(is_corner)
    firsts, widths = firsts.take(corners), widths.take(corners)
    if int(widths.sum()) + len(is_corner) - len(corners) != len(signs) - 1:  # a corner starts with a slash
        return None
    counts = counts_per_line(firsts, np.flatnonzero(signs == NEWLINE))

    indices: list[Array | None] = [None] * 3
    is_even = widths.min(initial=widest) == widest
    for field in range(widest):
        ends = firsts + field
        digits = lengths.take(ends, mode="clip")
        if not is_even:
            digits *= widths > field
        if field == 0 or digits.any():
            at = places.take(ends, mode="clip")
            values = (
                marks.last_digits(at, digits)
                if longest <= 8
                else np.minimum(marks.values(at, digits, longest), _MOST_INDEX)
            )
            values = values.astype(np.int32)
            indices[field] = (
                values if is_negative is None else np.where(is_negative.take(ends, mode="clip"), -values, values)
            )
    return Corners(indices, counts)

"""The body of an OFF or ASCII PLY file: a line of numbers for each record, among comments and blank lines."""

from typing import NamedTuple

import numpy as np

from meshgpu.errors import DamagedFileError
from meshgpu.geometry.arrays import Array, starts_of
from meshgpu.read.context import ReadContext
from meshgpu.read.files.chunks import map_chunks
from meshgpu.read.files.digits import NEWLINE, padded
from meshgpu.read.files.numbers import NO_LINES, Numbers, parse_numbers, parse_plain_numbers
from meshgpu.read.files.text import as_array, tidy_lines


class Records(NamedTuple):
    numbers: Numbers
    lines: Array
    """Each record's line in the file."""

    def part(self, first: int, count: int) -> "Records":
        values, counts, unreadable = self.numbers
        start, own = int(counts[:first].sum()), counts[first : first + count]
        unreadable = unreadable[(unreadable >= first) & (unreadable < first + count)] - first
        return Records(Numbers(values[start : start + own.sum()], own, unreadable), self.lines[first : first + count])

    def refuse(self, what: str, is_wrong: Array | None = None) -> None:
        """Raises if a record is marked as wrong; without marks, if one holds a word that is no number."""
        if len(bad := self.numbers.unreadable if is_wrong is None else np.flatnonzero(is_wrong)):
            raise DamagedFileError(self._problem(what, bad))

    def warn_of_unreadable(self, what: str, context: ReadContext, too_short: Array = NO_LINES) -> None:
        if len(bad := np.union1d(self.numbers.unreadable, too_short)):
            context.warn("bad-value", self._problem(what, bad))

    def _problem(self, what: str, bad: Array) -> str:
        more = f", nor can {len(bad) - 1:,} more" if len(bad) > 1 else ""
        return f"line {self.lines[bad[0]]} ({what}) cannot be read{more}"


def parse_records(text: Array, first_line: int) -> Records:
    chunks = map_chunks(_parse, text) or [Numbers(np.empty(0), NO_LINES)]
    counts = np.concatenate([chunk.counts for chunk in chunks])
    lines = np.flatnonzero(counts)
    before = starts_of([len(chunk.counts) for chunk in chunks])
    unreadable = np.concatenate([chunk.unreadable + start for chunk, start in zip(chunks, before, strict=False)])
    values = np.concatenate([chunk.values for chunk in chunks])
    return Records(Numbers(values, counts.take(lines), lines.searchsorted(unreadable)), lines + first_line)


def _parse(chunk: Array) -> Numbers:
    has_bare_returns = (chunk.take(np.flatnonzero(chunk == ord("\r")) + 1) != NEWLINE).any()
    if not has_bare_returns and (numbers := parse_plain_numbers(padded(chunk))):
        return numbers
    return parse_numbers(as_array(tidy_lines(chunk.tobytes())))

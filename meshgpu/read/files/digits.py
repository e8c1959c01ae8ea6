"""Finds the runs of digits in text and turns them into numbers, eight digits at a time."""

import numpy as np

from meshgpu.geometry.arrays import Array

SPACE, NEWLINE = b" \n"
LONGEST_RUN = 32
PADDING = 8

_PADDING = np.full(PADDING, SPACE, np.uint8)
_DIGIT_MASKS = np.array([0x0F0F0F0F0F0F0F0F >> 8 * (8 - count) << 8 * (8 - count) for count in range(9)], np.uint64)


def padded(text: Array) -> Array:
    """A copy for `Marks`, with room to read eight bytes at any of its own."""
    return np.concatenate([_PADDING, text, _PADDING])


def counts_per_line(items: Array, line_ends: Array) -> Array:
    """How many of the `items` are on each line. Both are rising places, and a line's end belongs to it."""
    each, spare = divmod(len(items), max(len(line_ends), 1))
    if (
        each
        and not spare
        and (items[each - 1 :: each] <= line_ends).all()
        and (items[each::each] > line_ends[:-1]).all()
    ):
        return np.broadcast_to(np.intp(each), len(line_ends))
    return np.diff(items.searchsorted(line_ends, "right"), prepend=0)


class Marks:
    """The bytes that are not digits. Each ends a run of digits, which may be empty."""

    def __init__(self, text: Array) -> None:
        """`text` comes from `padded`."""
        self.places = np.flatnonzero(text - np.uint8(ord("0")) > 9)[7:-7]
        self.bytes = text.take(self.places)
        self.lengths = np.zeros(len(self.places), np.intp)
        """Of the run before each."""
        np.subtract(self.places[1:], self.places[:-1], out=self.lengths[1:])
        self.lengths[1:] -= 1
        self._text = text
        self._words_before = np.ndarray(len(text) - 7, "V8", text, 0, (1,))

    def last_digits(self, places: Array, lengths: Array) -> Array:
        """As int64: the value of the `lengths` digits, at most eight, that end at each place."""
        words = self._words_before[places - 8].view("<u8")
        words &= _DIGIT_MASKS.take(lengths, mode="clip")
        # Each multiplication joins neighbours: digits into pairs, pairs into fours, and fours into eights.
        pairs = words.view("<u2")
        pairs *= np.uint16(10 << 8 | 1)
        pairs >>= np.uint16(8)
        fours = words.view("<u4")
        fours *= np.uint32(100 << 16 | 1)
        fours >>= np.uint32(16)
        words *= np.uint64(10_000 << 32 | 1)
        words >>= np.uint64(32)
        return words.view("<i8")

    def values(self, places: Array, lengths: Array, longest: int) -> Array:
        """As float64, for runs of any length. They are exact up to 15 digits."""
        if longest <= 1:  # as before the point of most UVs and normals
            return ((self._text.take(places - 1) & 15) * lengths).astype(np.float64)
        values = self.last_digits(places, lengths).astype(np.float64)
        for done in range(8, longest, 8):
            values += self.last_digits(np.maximum(places - done, 8), lengths - done) * 10.0**done
        return values

"""Lines of numbers, for every text format."""

from typing import NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array, starts_of
from meshgpu.read.files.digits import LONGEST_RUN, NEWLINE, SPACE, Marks, counts_per_line, padded
from meshgpu.read.files.text import as_array, c_numbers, without_rare_spellings

_MINUS, _PLUS, _POINT = b"-+."
_MOST_EXPONENT = 250  # with 64 digits it still fits a float64
_POWERS = np.array([float(f"1e{exponent}") for exponent in range(_MOST_EXPONENT + LONGEST_RUN + 1)])
_CONTROLS_AS_SPACES = bytes(SPACE if byte < SPACE and byte != NEWLINE else byte for byte in range(256))
NO_LINES = np.empty(0, np.intp)


class Numbers(NamedTuple):
    values: Array
    """float64, end to end."""
    counts: Array
    """How many each line has."""
    unreadable: Array = NO_LINES
    """The lines with a word that is no number. Its value is NaN."""

    def column(self, index: int, default: float) -> Array:
        """Each line's `index`th number."""
        places = starts_of(self.counts)[:-1] + index
        return np.where(self.counts > index, np.append(self.values, 0).take(places, mode="clip"), default)

    def table(self, defaults: tuple[float, ...]) -> Array:
        """(lines, len(defaults)) the first numbers of each line, with `defaults` where it has fewer."""
        width = int(self.counts.max(initial=len(defaults) * (not len(self.counts))))
        if width >= len(defaults) and width * len(self.counts) == len(self.values):
            return self.values.reshape(-1, width)[:, : len(defaults)]
        return np.column_stack([self.column(index, default) for index, default in enumerate(defaults)])


def parse_numbers(text: Array) -> Numbers:
    """Every line of `text` ends in a line feed. Any spelling that the manual promises is read."""
    if found := parse_plain_numbers(padded(text)):
        return found
    respelled = c_numbers(text.tobytes())
    return parse_plain_numbers(padded(as_array(respelled))) or _word_by_word(without_rare_spellings(respelled))


def parse_plain_numbers(text: Array) -> Numbers | None:
    """For `padded` text that holds only white space and decimal numbers as C writes them. Otherwise None."""
    marks = Marks(text)
    signs, lengths = marks.bytes, marks.lengths
    is_space = signs <= SPACE
    ends = np.flatnonzero(is_space[1:] & ((lengths[1:] > 0) | ~is_space[:-1]))
    ends += 1
    counts = counts_per_line(ends, np.flatnonzero(signs == NEWLINE))
    unexplained = len(signs) - np.count_nonzero(is_space)

    # Each number is taken apart from its end. If every mark is then explained, none can be out of place.
    exponents = None
    if signs.max() >= ord("E"):
        if not (found := _exponents(marks, ends)):
            return None
        exponents, exponent_marks = found
        unexplained -= int(exponent_marks.sum())
        ends -= exponent_marks
    has_point = signs.take(ends - 1) == _POINT
    whole_ends = ends - has_point
    sign_places = whole_ends - 1
    sign = signs.take(sign_places)
    has_sign = ((sign == _MINUS) | (sign == _PLUS)) & (lengths.take(sign_places) == 0)
    whole_lengths, decimals = lengths.take(whole_ends), lengths.take(ends) * has_point
    longest_whole, longest_decimals = int(whole_lengths.max(initial=0)), int(decimals.max(initial=0))
    if (
        unexplained != np.count_nonzero(has_point) + np.count_nonzero(has_sign)
        or max(longest_whole, longest_decimals) > LONGEST_RUN
        or not (whole_lengths | decimals).all()
    ):
        return None

    values = marks.values(marks.places.take(whole_ends), whole_lengths, longest_whole)
    scales = _POWERS.take(decimals)
    if longest_decimals:
        values *= scales
        values += marks.values(marks.places.take(ends), decimals, longest_decimals)
    if exponents is not None:
        exponents -= decimals
        values *= _POWERS.take(np.maximum(exponents, 0))
        scales = _POWERS.take(np.maximum(-exponents, 0))
    values /= scales
    values.view(np.uint64)[...] |= (sign == _MINUS).astype(np.uint64) << np.uint64(63)
    return Numbers(values, counts)


def _exponents(marks: Marks, ends: Array) -> tuple[Array, Array] | None:
    """Each number's exponent, and how many marks that takes: its "e", and perhaps a sign."""
    signs = marks.bytes
    last, is_e = signs.take(ends - 1), (signs | 0x20) == ord("e")
    is_signed = ((last == _MINUS) | (last == _PLUS)) & is_e.take(ends - 2) & (marks.lengths.take(ends - 1) == 0)
    taken = is_e.take(ends - 1) + 2 * is_signed
    lengths = marks.lengths.take(ends) * (taken > 0)
    exponents = marks.last_digits(marks.places.take(ends), lengths)
    if ((lengths == 0) & (taken > 0)).any() or lengths.max(initial=0) > 8 or exponents.max(initial=0) > _MOST_EXPONENT:
        return None
    return np.where(is_signed & (last == _MINUS), -exponents, exponents), taken


def _word_by_word(text: bytes) -> Numbers:
    """For NaN, infinity and what is no number at all."""
    lines = list(map(bytes.split, text.translate(_CONTROLS_AS_SPACES).split(b"\n")[:-1]))
    words = [word for line in lines for word in line]
    known = {word: _number(word) for word in set(words)}
    counts = np.fromiter(map(len, lines), np.intp, len(lines))
    parsed = list(map(known.__getitem__, words))
    is_unreadable = np.array([value is None for value in parsed], bool)
    return Numbers(
        np.array(parsed, np.float64), counts, np.unique(np.repeat(np.arange(len(lines)), counts)[is_unreadable])
    )


def _number(word: bytes) -> float | None:
    try:
        return None if b"_" in word else float(word)
    except ValueError:
        return None

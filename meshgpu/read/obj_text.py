"""Rewrites an OBJ into the narrow dialect that Assimp reads right.

Names and materials are taken out and replaced by one numbered group for each part, because Assimp
cuts names at spaces, confuses repeated objects, and slows down quadratically with their number.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from meshgpu.data.arrays import Array
from meshgpu.read.mtl import statement_name
from meshgpu.read.text import as_array, plain_lines, plain_numbers, to_utf8

_BYTES_AT_ONCE = 1 << 18
_NEWLINE, _RETURN, _SPACE, _BACKSLASH = b"\n\r \\"
_MISSPELT_GEOMETRY = re.compile(rb"(?i)[\s\x80-\xff]*(v[tn]?|[flp])[\s\x80-\xff]")


class Part(NamedTuple):
    object: str = ""
    group: str = ""
    material: str = ""


@dataclass
class PlainObj:
    text: Array
    parts: list[Part] = field(default_factory=list)
    """Group "0" in `text` is `parts[0]`, and so on."""
    libraries: list[bytes] = field(default_factory=list)
    has_vertices: bool = False
    has_curves: bool = False


class _Lines:
    """Where the lines are and what they start with, found without a pass in Python."""

    def __init__(self, text: Array) -> None:
        self.text = text
        breaks, oddities = _scan(text)
        self.edges = np.concatenate([[0], breaks + 1, [len(text)]])
        first, second = (text.take(self.edges[:-1] + offset, mode="clip") for offset in (0, 1))
        is_short = second == _SPACE
        self.is_position = is_short & (first == ord("v"))
        self.is_element = is_short & ((first == ord("f")) | (first == ord("l")) | (first == ord("p")))
        is_geometry = self.is_position | self.is_element
        is_geometry |= (first == ord("v")) & ((second == ord("t")) | (second == ord("n")))
        is_idle = (first == ord("#")) | (first == _NEWLINE) | (first == _RETURN) | (is_short & (first == ord("s")))
        self.statements = np.flatnonzero(~(is_geometry | is_idle))

        odd_bytes, after = text[oddities], text.take(oddities + 1, mode="clip")
        self.is_plain = not (
            is_geometry[np.searchsorted(breaks, oddities)].any()
            or ((odd_bytes == _BACKSLASH) & (after <= _SPACE)).any()
            or ((odd_bytes < _SPACE) & (odd_bytes != ord("\t"))).any()
            or any(_MISSPELT_GEOMETRY.match(self.line(number)) for number in self.statements.tolist())
        )

    def line(self, number: int) -> bytes:
        return self.text[self.edges[number] : self.edges[number + 1]].tobytes()

    def position_widths(self) -> set[int]:
        """How many numbers the `v` lines have, judged by a few hundred of them."""
        lines = np.flatnonzero(self.is_position)
        sample = [*lines[:: len(lines) // 256 + 1], *lines[-1:]]
        return {len(self.line(number).split(b"#")[0].split()) - 1 for number in sample}


def _scan(text: Array) -> tuple[Array, Array]:
    """Positions of the line feeds, and of the bytes that plain geometry never has."""
    breaks, oddities = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
    for start in range(0, len(text), _BYTES_AT_ONCE):
        window = text[start : start + _BYTES_AT_ONCE + 1]
        chunk = window[:_BYTES_AT_ONCE]
        is_break = window == _NEWLINE
        # As signed bytes, control characters and all that is not ASCII lie below the space.
        odd = (chunk.view(np.int8) < _SPACE) ^ is_break[: len(chunk)]
        odd |= (chunk == ord(",")) | (chunk == ord("#")) | (chunk == _BACKSLASH) | (chunk == ord("("))
        paired = odd[: len(window) - 1]
        paired |= (window[1:] == ord(".")) & (window[:-1] < ord("0"))
        if odd.any():
            paired &= ~((window[:-1] == _RETURN) & is_break[1:])
            oddities.append(start + np.flatnonzero(odd))
        breaks.append(start + np.flatnonzero(is_break[: len(chunk)]))
    return np.concatenate(breaks), np.concatenate(oddities)


def plain_obj(content: Array) -> PlainObj:
    lines = _Lines(to_utf8(content))
    is_plain = lines.is_plain
    if not is_plain:
        lines = _Lines(as_array(_plain_keywords(plain_lines(lines.text.tobytes()))))
    widths = lines.position_widths()
    is_ragged = widths not in ({3}, {4}, {6})

    result = PlainObj(content, has_vertices=bool(widths))
    numbers: dict[Part, int] = {}
    pieces = []
    part, start = Part(), 0
    for end in [*lines.statements.tolist(), len(lines.is_element)]:
        if end > start:
            if lines.is_element[start:end].any():
                pieces.append(as_array(b"g %d\n" % numbers.setdefault(part, len(numbers))))
            piece = lines.text[lines.edges[start] : lines.edges[end]]
            if not is_plain:
                piece = as_array(plain_numbers(piece.tobytes()))
            if is_ragged:
                piece = as_array(_even_positions(piece.tobytes(), with_colors=max(widths, default=0) >= 6))
            pieces.append(piece)
        if end < len(lines.is_element):
            part = _obey(lines.line(end), part, result)
        start = end + 1
    result.text = np.concatenate([*pieces, as_array(b"\n" * 16)])  # Assimp refuses anything shorter
    result.parts = list(numbers)
    return result


def _obey(statement: bytes, part: Part, result: PlainObj) -> Part:
    keyword, rest, *_ = *statement.split(None, 1), b"", b""
    match keyword.lower():
        case b"o":
            return Part(statement_name(rest), "", part.material)
        case b"g":
            return part._replace(group=statement_name(rest))
        case b"usemtl":
            return part._replace(material=statement_name(rest))
        case b"mtllib" if rest.strip():
            result.libraries.append(re.split(rb"\s#\s", rest)[0].strip())
        case b"surf" | b"curv":
            result.has_curves = True
    return part


def _plain_keywords(text: bytes) -> bytes:
    text = b"\n" + text
    if not text.isascii():
        text = re.sub(rb"(?i)\n(?:\xc2?\xa0)*(v[tn]?|[flp])(?:\xc2?\xa0| )", rb"\n\1 ", text)
    for keyword in (b"V", b"VT", b"Vt", b"vT", b"VN", b"Vn", b"vN", b"F", b"L", b"P"):
        text = text.replace(b"\n%b " % keyword, b"\n%b " % keyword.lower())
    return text


def _even_positions(text: bytes, with_colors: bool) -> bytes:
    """Give every `v` line three numbers, or six: Assimp skips other lines, which shifts every later index."""
    text = re.sub(rb"(?m)^(v(?: +\S+){2})[ \r]*$", rb"\1 0", text)
    text = re.sub(rb"(?m)^(v(?: +\S+){3})(?: +\S+){0,2}[ \r]*$", rb"\1 1 1 1" if with_colors else rb"\1", text)
    return re.sub(rb"(?m)^(v(?: +\S+){6}) .*$", rb"\1", text)

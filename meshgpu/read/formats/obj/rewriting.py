"""Rewrites an OBJ into the narrow dialect that Assimp reads right.

Names and materials are taken out and replaced by one numbered group for each part, because Assimp
cuts names at spaces, confuses repeated objects, and slows down quadratically with their number.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from meshgpu.errors import UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.files.text import as_array, plain_lines, plain_numbers, to_utf8
from meshgpu.read.formats.obj.mtl import statement_name
from meshgpu.read.formats.obj.repairs import corner_repairs, position_repairs, texcoords_first

_BYTES_AT_ONCE = 1 << 18
_SAMPLE_SIZE = 256
_NEWLINE, _RETURN, _SPACE, _BACKSLASH = b"\n\r \\"
_MISSPELT_GEOMETRY = re.compile(rb"(?i)[\s\x80-\xff]*(v[tn]?|[flp])[\s\x80-\xff]")


class Part(NamedTuple):
    object: str = ""
    group: str = ""
    material: str = ""


@dataclass
class PlainObj:
    text: Array
    origin: Array
    """What the positions in `text` count from."""
    parts: list[Part] = field(default_factory=list)
    """Group "0" in `text` is `parts[0]`, and so on."""
    libraries: list[bytes] = field(default_factory=list)
    textured: set[Part] = field(default_factory=set)
    """The parts whose faces name texture coordinates."""
    has_curves: bool = False


class _Lines:
    """Where the lines are and what they start with, found without a pass in Python."""

    def __init__(self, text: Array) -> None:
        self.text = text
        breaks, oddities = _scan(text)
        self.edges = np.concatenate([[0], breaks + 1, [len(text)]])
        self.lengths = np.diff(self.edges)
        first, second = (text.take(self.edges[:-1] + offset, mode="clip") for offset in (0, 1))
        is_short = second == _SPACE
        self.is_position = is_short & (first == ord("v"))
        self.is_element = is_short & ((first == ord("f")) | (first == ord("l")) | (first == ord("p")))
        self.is_texcoord = (first == ord("v")) & (second == ord("t"))
        is_geometry = (
            self.is_position | self.is_element | self.is_texcoord | ((first == ord("v")) & (second == ord("n")))
        )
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

    def sample(self, chosen: Array) -> list[bytes]:
        """A few hundred of the chosen lines, the shortest and the longest among them."""
        numbers = np.flatnonzero(chosen)
        if len(numbers) > _SAMPLE_SIZE:
            lengths = self.lengths[chosen]
            numbers = np.append(
                numbers[:: len(numbers) // _SAMPLE_SIZE], numbers[np.array([lengths.argmin(), lengths.argmax(), -1])]
            )
        return [self.line(number) for number in numbers.tolist()]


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
    positions, faces, texcoords = map(lines.sample, (lines.is_position, lines.is_element, lines.is_texcoord))
    if not positions:
        raise UnsupportedFileError("it holds no geometry")
    repairs, origin = position_repairs(positions)
    repairs = [plain_numbers] * (not is_plain) + repairs + corner_repairs(faces, texcoords)

    result = PlainObj(content, origin)
    numbers: dict[Part, int] = {}
    pieces = []
    part, start = Part(), 0
    for end in [*lines.statements.tolist(), len(lines.is_element)]:
        if end > start:
            if lines.is_element[start:end].any():
                pieces.append(as_array(b"g %d\n" % numbers.setdefault(part, len(numbers))))
                if texcoords and re.search(
                    rb"\d/-?[1-9]", lines.line(start + int(lines.is_element[start:end].argmax()))
                ):
                    result.textured.add(part)
            piece = lines.text[lines.edges[start] : lines.edges[end]]
            for repair in repairs:
                piece = as_array(repair(piece.tobytes()))
            pieces.append(piece)
        if end < len(lines.is_element):
            part = _obey(lines.line(end), part, result)
        start = end + 1
    result.text = np.concatenate([*pieces, as_array(b"\n" * 16)])  # Assimp refuses anything shorter
    if (
        texcoords
        and faces
        and re.search(rb"\d/\d", faces[0])
        and lines.is_element.argmax() < lines.is_texcoord.argmax()
    ):
        result.text = as_array(texcoords_first(result.text.tobytes()))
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

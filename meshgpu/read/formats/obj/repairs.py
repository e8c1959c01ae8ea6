"""Slow rewrites of OBJ geometry that Assimp would misread without a word. A sample of lines tells which are needed."""

import re
from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np

from meshgpu.errors import DamagedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.build.orient import far_origin
from meshgpu.read.files.text import plain_numbers

Repair = Callable[[bytes], bytes]
_POSITION = re.compile(rb"(?m)^v +(\S+) +(\S+) +(\S+)")


def position_repairs(sample: list[bytes]) -> tuple[list[Repair], Array]:
    """For a sample of `v` lines: the repairs, and the origin that the positions count from afterwards."""
    rows = [plain_numbers(line).split()[1:] for line in sample]
    widths = {len(row) for row in rows}
    try:
        origin = far_origin(np.array([row[:3] for row in rows], np.float64))
        is_sound = widths in ({3}, {4}, {6})
    except ValueError:
        origin, is_sound = np.zeros(3), False
    repairs: list[Repair] = [] if is_sound else [partial(_even_positions, with_colors=max(widths) >= 6)]
    if origin.any():
        repairs.append(partial(_moved, origin=origin))
    return repairs, origin


def corner_repairs(faces: list[bytes], texcoords: list[bytes]) -> list[Repair]:
    """For samples of the `f` and `vt` lines."""
    rules = []
    if not texcoords and any(re.search(rb"\d/-?\d", line) for line in faces):
        rules.append((rb"(?<= )(-?\d+)/-?\d+", rb"\1/"))  # Assimp would take it for the normal
    if any(re.search(rb"/0\b", line) for line in faces):
        rules.append((rb"/0\b", b"/"))
    if rules:
        rules.append((rb"/+(?=\s|$)", b""))
    if any(len(line.split()) < 3 for line in texcoords):
        rules.append((rb"(?m)^(vt +\S+)[ \r]*$", rb"\1 0"))
    return [partial(re.compile(pattern).sub, replacement) for pattern, replacement in rules]


def texcoords_first(text: bytes) -> bytes:
    """Assimp misreads a face that comes before the first `vt`."""
    line = re.compile(rb"(?m)^vt .*\n")
    return b"".join(line.findall(text)) + line.sub(b"", text)


def _even_positions(text: bytes, with_colors: bool) -> bytes:
    """Give every `v` line three numbers, or six: Assimp skips other lines, which shifts every later index."""
    text = re.sub(rb"(?m)^v(?: +\S+)?[ \r]*$|^v(?: +\S+){0,2} +[^-+.\d\s].*$", b"v nan nan nan", text)
    text = re.sub(rb"(?m)^(v(?: +\S+){2})[ \r]*$", rb"\1 0", text)
    text = re.sub(rb"(?m)^(v(?: +\S+){3})(?: +\S+){0,2}[ \r]*$", rb"\1 1 1 1" if with_colors else rb"\1", text)
    return re.sub(rb"(?m)^(v(?: +\S+){6}) .*$", rb"\1", text)


def _moved(text: bytes, origin: Array) -> bytes:
    pieces = _POSITION.split(text)
    try:
        positions = np.array([pieces[1::4], pieces[2::4], pieces[3::4]], np.float64).T - origin
    except ValueError as error:
        raise DamagedFileError(f"a vertex is damaged: {error}") from None
    lines = (b"v %.9g %.9g %.9g\n" * len(positions) % tuple(positions.ravel().tolist())).split(b"\n")
    return b"".join(chain.from_iterable(zip(pieces[::4], lines, strict=True)))

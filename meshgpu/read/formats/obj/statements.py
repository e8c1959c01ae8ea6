"""The lines of an OBJ that hold no geometry: names, materials and smoothing groups."""

import re
from typing import NamedTuple

from meshgpu.geometry.creases import BY_ANGLE
from meshgpu.read.formats.obj.mtl import statement_name

_CURVES = (b"curv", b"surf")
_WITHOUT_EFFECT = {
    *(b"bevel", b"bmat", b"c_interp", b"call", b"con", b"csh", b"cstype", b"ctech", b"curv2", b"d_interp", b"deg"),
    *(b"end", b"hole", b"lod", b"maplib", b"mg", b"parm", b"scrv", b"shadow_obj", b"sp", b"stech", b"step"),
    *(b"trace_obj", b"trim", b"usemap", b"vp", b"mtllib", b""),
}


class Part(NamedTuple):
    object: str = ""
    group: str = ""
    material: str = ""


class Statements:
    """Takes the lines in the file's order, and knows what holds after each."""

    def __init__(self) -> None:
        self.part = Part()
        self.smoothing_group = BY_ANGLE
        self.libraries: list[bytes] = []
        self.has_curves = False
        self._names: dict[bytes, str] = {}
        self._groups = {b"off": 0, b"0": 0}

    def obey(self, line: bytes) -> bool:
        """False for a line that means nothing in OBJ."""
        keyword, rest, *_ = *line.split(None, 1), b"", b""
        match keyword.lower():
            case b"o":
                self.part = Part(self._name(rest), "", self.part.material)
            case b"g":
                self.part = Part(self.part.object, self._name(rest), self.part.material)
            case b"usemtl":
                self.part = Part(self.part.object, self.part.group, self._name(rest))
            case b"s":
                name = b"".join(rest.lower().split()[:1]) or b"off"
                self.smoothing_group = self._groups.setdefault(name, len(self._groups))
            case b"mtllib" if rest.strip():
                self.libraries.append(re.split(rb"\s#\s", rest)[0].strip())
            case known if known in _CURVES:
                self.has_curves = True
            case other:
                return other in _WITHOUT_EFFECT
        return True

    def _name(self, rest: bytes) -> str:
        if rest not in self._names:
            self._names[rest] = statement_name(rest)
        return self._names[rest]

"""What single formats need before and after Assimp."""

import re

from meshgpu.geometry.arrays import Array
from meshgpu.read.build.orient import turning
from meshgpu.read.files.signatures import is_zip
from meshgpu.read.files.source import ModelFile
from meshgpu.read.files.storage import start_of_member
from meshgpu.read.files.text import as_array, to_utf8

_METRES = {b"micron": 1e-6, b"centimeter": 0.01, b"inch": 0.0254, b"foot": 0.3048, b"feet": 0.3048, b"meter": 1.0}
_WINDOWS_NAN = re.compile(rb"1\.#(?:IND|QNAN|INF)\d*")


def prepare(file: ModelFile) -> None:
    if file.format == "fbx":
        file.content = to_utf8(file.content)
    if file.format == "dae" and _WINDOWS_NAN.search(file.content.data):
        file.content = as_array(_WINDOWS_NAN.sub(b"nan", file.content.tobytes()))


def unapplied_axes(file: ModelFile) -> Array | None:
    """The printing formats are Z up and state a unit, and Assimp applies neither."""
    if file.format not in ("3mf", "amf"):
        return None
    head = start_of_member(file.content, ".model") if is_zip(file.content) else file.content[:4096].tobytes()
    unit = re.search(rb"<(?:model|amf)\b[^>]*\sunit=[\"'](\w+)", head)
    return turning("z", _METRES.get(unit[1] if unit else b"", 0.001))

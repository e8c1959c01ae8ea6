"""What single formats need before and after Assimp."""

import re

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.normals import flat_normals
from meshgpu.read.build.orient import turning
from meshgpu.read.build.scene import Mesh
from meshgpu.read.files.signatures import is_zip
from meshgpu.read.files.source import ModelFile
from meshgpu.read.files.storage import start_of_member
from meshgpu.read.files.text import as_array, to_utf8

_METRES = {b"micron": 1e-6, b"centimeter": 0.01, b"inch": 0.0254, b"foot": 0.3048, b"feet": 0.3048, b"meter": 1.0}
_WINDOWS_NAN = re.compile(rb"1\.#(?:IND|QNAN|INF)\d*")
_URL_LIST = re.compile(rb"""(\surl\s*=\s*)(?:'\s*"([^"']+)"[^']*'|"\s*&quot;([^"&]+)&quot;[^"]*")""")


def without_utf16(content: Array) -> Array:
    """Text as UTF-8 without a byte-order mark, which is all that most importers read. Binary data stays as it is."""
    start = to_utf8(content[:64])
    if len(start) == len(content[:64]) or not re.match(rb"[\s -~]{8}", start.data):
        return content
    return as_array(re.sub(rb"\A(<\?xml[^>]*?)\sencoding=\S+[\"']", rb"\1", to_utf8(content).tobytes()))


def prepare(file: ModelFile) -> None:
    file.content = without_utf16(file.content)
    if file.format == "dae" and _WINDOWS_NAN.search(file.content.data):
        file.content = as_array(_WINDOWS_NAN.sub(b"nan", file.content.tobytes()))
    if file.format == "x3d":  # Assimp takes the quotes in a list of strings for part of the name
        file.content = as_array(_URL_LIST.sub(_first_url, file.content.tobytes()))


def _first_url(found: re.Match[bytes]) -> bytes:
    return b'%s"%s"' % (found[1], (found[2] or found[3]).replace(b" ", b"%20"))  # Assimp stops at a space


def unapplied_axes(file: ModelFile) -> Array | None:
    """Blender's files are Z up. So are the printing formats, which also state a unit. Assimp applies neither."""
    if file.format == "blend":
        return turning("z", 1)
    if file.format not in ("3mf", "amf"):
        return None
    head = start_of_member(file.content, ".model") if is_zip(file.content) else file.content[:4096].tobytes()
    unit = re.search(rb"<(?:model|amf)\b[^>]*\sunit=[\"'](\w+)", head)
    return turning("z", _METRES.get(unit[1] if unit else b"", 0.001))


def box_projected(mesh: Mesh) -> Mesh:
    """Assimp computes every projection but this one, for which it leaves all UVs the same."""
    names = [name for name in ("texcoords", "texcoords1") if name in mesh.arrays]
    blank = [name for name in names if not np.ptp(mesh.arrays[name], axis=0).any()]
    if not blank or mesh.primitive != "triangles":
        return mesh
    mesh = mesh.with_vertices(mesh.indices, np.arange(len(mesh.indices), dtype=np.uint32))
    positions = mesh.arrays["positions"]
    in_box = (positions - positions.min(axis=0)) / np.maximum(np.ptp(positions, axis=0), 1e-30)
    across = np.array([(2, 1), (0, 2), (0, 1)])[np.abs(flat_normals(positions)).argmax(axis=1)]
    texcoords = (np.take_along_axis(in_box, across, axis=1) * (1, -1) + (0, 1)).astype(np.float32)
    mesh.arrays |= dict.fromkeys(blank, texcoords)
    return mesh.welded()

"""STL: binary files are read directly, text ones are tidied for Assimp."""

import re

import numpy as np

from meshgpu.errors import DamagedFileError, UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.build.images import ImageDecoder
from meshgpu.read.build.materials import ClassicMaterial, convert_materials, linear_colors
from meshgpu.read.build.scene import Mesh, Scene, single_mesh_scene
from meshgpu.read.context import ReadContext
from meshgpu.read.files.limits import enforce
from meshgpu.read.files.source import ModelFile
from meshgpu.read.files.text import as_array, plain_lines, plain_numbers, to_utf8
from meshgpu.read.formats.assimp.reader import read_with_assimp

_HEADER = 84
_FACET = np.dtype([("normal", "V12"), ("corners", "V36"), ("color", "<u2")])


def read_stl(file: ModelFile, context: ReadContext, images: ImageDecoder) -> Scene:
    if _is_text(file.content):
        file.content = as_array(_plain_text(to_utf8(file.content).tobytes()))
        return read_with_assimp(file, context, images)

    count = _facet_count(file.content, context)
    enforce(context.limits, "vertices", 3 * count)
    body = file.content[_HEADER:][: count * _FACET.itemsize]
    if context.options.importer == "assimp":
        file.content = np.concatenate([file.content[:80], as_array(count.to_bytes(4, "little")), body])
        return read_with_assimp(file, context, images)

    # The stored normals are often zero or wrong, so they are computed from the corners.
    facets = body.view(_FACET)
    arrays = {"positions": facets["corners"].copy().view("<f4").reshape(-1, 3)}
    if (colors := _facet_colors(facets["color"], file.content[:80].tobytes())) is not None:
        arrays["colors"] = np.repeat(linear_colors(colors, "colours", context), 3, axis=0)
    mesh = Mesh(file.stem, arrays, np.arange(3 * count, dtype=np.uint32), faceted=True)
    [material] = convert_materials([ClassicMaterial(has_vertex_colors="colors" in arrays)], context)
    return single_mesh_scene(mesh, material)


def _claimed_size(content: Array) -> int:
    return _HEADER + _FACET.itemsize * int.from_bytes(content[80:_HEADER].tobytes(), "little")


def _is_text(content: Array) -> bool:
    """Binary files may start with "solid" too."""
    head = to_utf8(content[:2048]).tobytes().rstrip(b"\0").lower()
    looks_like_text = re.search(rb"outer\s+loop\s+vertex", head) or (
        re.match(rb"\s*(solid|facet)", head) and b"\0" not in head
    )
    return bool(looks_like_text) and len(content) != _claimed_size(content)


def _facet_count(content: Array, context: ReadContext) -> int:
    room, spare = divmod(len(content) - _HEADER, _FACET.itemsize)
    claimed = (_claimed_size(content) - _HEADER) // _FACET.itemsize
    if room < claimed:
        raise DamagedFileError(f"it is cut short: the header claims {claimed:,} triangles, and {max(room, 0):,} follow")
    if room > claimed and not spare and len(np.unique(content[_claimed_size(content) :][:4096])) > 2:
        # Whole facets and no padding: streaming writers never go back to fill in the count.
        context.warn("bad-value", f"the header claims {claimed:,} triangles; all {room:,} that follow were read")
        return room
    if not claimed:
        raise UnsupportedFileError("it holds no geometry")
    return claimed


def _facet_colors(codes: Array, header: bytes) -> Array | None:
    """(T, 3) uint8 from five bits a channel, in Materialise's convention or else VisCAM's."""
    _, is_materialise, default = header.partition(b"COLOR=")
    has_own = (codes < 0x8000) & codes.any() if is_materialise else codes >= 0x8000
    if not is_materialise and not (codes > 0x8000).any():
        return None
    shifts = np.array((0, 5, 10) if is_materialise else (10, 5, 0), np.uint16)
    colors = (((codes[:, None] >> shifts) & 31) * 255 // 31).astype(np.uint8)
    colors[~has_own] = tuple(default[:3]) if len(default) >= 3 and any(default[:3]) else 204
    return colors


def _plain_text(text: bytes) -> bytes:
    """Lower-case keywords and plain numbers, without the empty solids."""
    text = b"\n" + plain_lines(text)
    lowered = text.lower()
    if b"\nsolid" not in lowered:
        text, lowered = b"\nsolid" + text, b"\nsolid" + lowered
    solids = []
    start = lowered.index(b"\nsolid")
    for solid in lowered.split(b"\nsolid")[1:]:
        start += len(b"\nsolid")
        name = re.split(rb"\n|\sfacet\s", solid[:1024], maxsplit=1)[0]
        body, is_closed, _ = solid[len(name) :].replace(b"end solid", b"endsolid").partition(b"endsolid")
        if not is_closed and not body.rstrip().endswith(b"endfacet"):
            raise DamagedFileError("it is cut short in the middle of a solid")
        if b"vertex" in body:
            solids.append(b"solid%b\n%b\nendsolid\n" % (text[start : start + len(name)], _plain_facets(body)))
        start += len(solid)
    if not solids:
        raise UnsupportedFileError("it holds no geometry")
    return b"".join(solids)


def _plain_facets(body: bytes) -> bytes:
    body = plain_numbers(body)
    if body.count(b"normal") < body.count(b"endfacet"):
        body = re.sub(rb"(?<!end)facet(?!\s+normal)", b"facet normal 0 0 0", body)
    if body.count(b"vertex") > 3 * body.count(b"endloop"):
        corner = rb"(vertex\s+\S+\s+\S+\s+\S+\s+)"
        body = re.sub(corner * 4, rb"\1\2\3endloop endfacet facet normal 0 0 0 outer loop \1\3\4", body)
    return body

"""PLY: binary triangles and points are read directly; other shapes are checked and left to Assimp."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from meshgpu.data.arrays import Array
from meshgpu.errors import DamagedFileError, UnsupportedFileError
from meshgpu.read.assimp.reader import run_assimp
from meshgpu.read.images import ImageDecoder
from meshgpu.read.limits import enforce
from meshgpu.read.materials import ClassicMaterial, Map, convert_materials, linear_colors
from meshgpu.read.ply_header import Element, Header, parse_header
from meshgpu.read.reading import Reading
from meshgpu.read.repair import check_indices
from meshgpu.read.resolver import Lookup
from meshgpu.read.scene import Graph, Mesh, Scene
from meshgpu.read.source import ModelFile
from meshgpu.read.text import as_array, plain_lines, plain_numbers, to_utf8
from meshgpu.read.weld import weld

_LIST_LENGTHS = {"vertex_indices": 3, "texcoord": 6}


def read_ply(file: ModelFile, reading: Reading, images: ImageDecoder) -> Scene:
    content = to_utf8(file.content)
    header = parse_header(content)
    body = content[header.size :]
    vertices = sum(element.count for element in header.elements if element.name == "vertex")
    if not vertices:
        raise UnsupportedFileError("it holds no geometry")
    if header.encoding == "ascii":
        body = _plain_body(body, header)
    elif len(body) < header.least_body_size():
        raise _cut_short(header)
    enforce(reading.limits, "vertices", vertices)

    material = ClassicMaterial()
    if header.textures:
        material.maps["base_color"] = Map(images.from_file(Lookup(header.textures[0])))
    if len(header.textures) > 1:
        reading.warn("unsupported-feature", f"only the first of {len(header.textures)} PLY textures is used")

    is_direct = header.encoding != "ascii" and reading.options.importer == "auto"
    if is_direct and (tables := _tables(body, header)):
        meshes = [_mesh(tables["vertex"], tables.get("face"))]
    else:
        file.content = np.concatenate([as_array(header.plain()), body])
        meshes = run_assimp(file, reading).scene.meshes

    graph = Graph()
    root = graph.add(file.stem)
    for index, mesh in enumerate(meshes):
        graph.placements.append((root, index, -1))
        mesh.name, mesh.material = file.stem, 0
        if "colors" in mesh.arrays:
            mesh.arrays["colors"] = linear_colors(mesh.arrays["colors"], "vertex colours", reading)
            material.has_vertex_colors = True
    return Scene(meshes, convert_materials([material], reading), graph)


def _cut_short(header: Header) -> DamagedFileError:
    claims = ", ".join(f"{element.count:,} of {element.name!r}" for element in header.elements)
    return DamagedFileError(f"it is cut short: the header claims {claims}")


def _plain_body(body: Array, header: Header) -> Array:
    text = plain_numbers(b"\n" + plain_lines(body.tobytes()))[1:]
    if text.count(b"\n") < sum(element.count for element in header.elements):
        raise _cut_short(header)
    # A file cut inside its last line has the right number of lines.
    words = re.split(rb"\n", text[-4096:].rstrip())[-1].split()
    properties = next(element for element in reversed(header.elements) if element.count).properties
    listed = int(words[0]) if properties and properties[0].count_type and words and words[0].isdigit() else 0
    if body[-1] > ord(" ") and len(words) < len(properties) + listed:
        raise _cut_short(header)
    return as_array(text)


def _tables(body: Array, header: Header) -> dict[str, Array] | None:
    """The elements as record arrays, or None if their records differ in size or are of a kind not covered."""
    tables = {}
    for element in header.elements:
        if not element.count:
            continue
        record = _record(element, header)
        if record is None or len(body) < element.count * record.itemsize:
            return None
        table, body = (body[: element.count * record.itemsize].view(record), body[element.count * record.itemsize :])
        lists = (name for name, _, count_type in element.properties if count_type)
        if any((table[f"{name} count"] != _LIST_LENGTHS[name]).any() for name in lists):
            return None
        tables[element.name] = table
    is_covered = _columns(tables["vertex"][:1], "x", "y", "z") is not None and "edge" not in tables
    has_corners = "face" not in tables or "vertex_indices count" in (tables["face"].dtype.names or ())
    return tables if is_covered and has_corners else None


def _record(element: Element, header: Header) -> np.dtype[np.void] | None:
    fields: list[tuple[str, np.dtype[np.generic], tuple[int, ...]]] = []
    for name, type, count_type in element.properties:
        if count_type and (element.name != "face" or name not in _LIST_LENGTHS):
            return None
        if count_type:
            fields.append((f"{name} count", header.dtype(count_type), ()))
        fields.append((name, header.dtype(type), (_LIST_LENGTHS[name],) if count_type else ()))
    return np.dtype(fields) if 0 < len(fields) == len({field[0] for field in fields}) else None


def _unpacked(table: Array, first: str, count: int) -> Array:
    """(N, count) values that follow one another in each record, copied a whole row at a time."""
    assert table.dtype.fields
    field, offset, *_ = table.dtype.fields[first]
    rows = np.ndarray(len(table), f"V{count * field.base.itemsize}", table, offset, table.strides)
    return rows.copy().view(field.base).reshape(-1, count)


def _columns(table: Array, *names: str) -> Array | None:
    fields: Any = table.dtype.fields
    if not all(name in fields for name in names):
        return None
    type, offset, *_ = fields[names[0]]
    if all(fields[name][:2] == (type, offset + at * type.itemsize) for at, name in enumerate(names)):
        return _unpacked(table, names[0], len(names))
    return np.stack([table[name] for name in names], axis=1)


def _colors(table: Array) -> Array | None:
    colors = _columns(table, "red", "green", "blue", "alpha")
    colors = _columns(table, "red", "green", "blue") if colors is None else colors
    if colors is not None and colors.dtype.kind == "u" and colors.itemsize == 2 and colors.max() > 255:
        return colors / np.float32(0xFFFF)
    return colors.clip(0, 255).astype(np.uint8) if colors is not None and colors.dtype.kind in "iu" else colors


def _top_left(texcoords: Array) -> Array:
    texcoords = texcoords.astype(np.float32, copy=False)
    np.subtract(1, texcoords[:, 1], out=texcoords[:, 1])
    return texcoords


def _mesh(vertices: Array, faces: Array | None) -> Mesh:
    found = {"positions": ("x", "y", "z"), "normals": ("nx", "ny", "nz"), "texcoords": ("s", "t")}
    arrays = {
        name: array.astype(np.float32, copy=False)
        for name, columns in found.items()
        if (array := _columns(vertices, *columns)) is not None
    }
    if "texcoords" in arrays:
        _top_left(arrays["texcoords"])
    if (colors := _colors(vertices)) is not None:
        arrays["colors"] = colors
    if faces is None:
        return Mesh("", arrays, np.arange(len(vertices), dtype=np.uint32), "points")

    indices = _unpacked(faces, "vertex_indices", 3).reshape(-1)
    # Seen as unsigned, a negative index is out of range like any other.
    mesh = Mesh("", arrays, indices.view(np.uint32) if indices.dtype == "=i4" else indices.astype(np.uint32))
    return _with_face_properties(mesh, faces)


def _with_face_properties(mesh: Mesh, faces: Array) -> Mesh:
    """Scanners and MeshLab keep texture coordinates and colours on the faces."""
    corners = {}
    if "texcoord count" in (faces.dtype.names or ()):
        corners["texcoords"] = _top_left(_unpacked(faces, "texcoord", 6).reshape(-1, 2))
    if "colors" not in mesh.arrays and (colors := _colors(faces)) is not None:
        corners["colors"] = np.repeat(colors, 3, axis=0)
    if not corners:
        return mesh
    check_indices(mesh)
    mesh = mesh.with_vertices(mesh.indices, np.arange(len(mesh.indices), dtype=np.uint32))
    arrays = {**mesh.arrays, **corners}
    if "colors" in arrays:
        arrays["colors"] = arrays["colors"] / np.float32(255 if arrays["colors"].dtype == np.uint8 else 1)
    return weld(replace(mesh, arrays={name: array.astype(np.float32) for name, array in arrays.items()}))

"""PLY: triangles, quads, edges and points are read directly; mixed polygons and strips are left to Assimp."""

from dataclasses import replace

import numpy as np

from meshgpu.data.records import Primitive
from meshgpu.errors import DamagedFileError, UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import translation
from meshgpu.geometry.triangulation import split_quads
from meshgpu.read.build.images import ImageDecoder
from meshgpu.read.build.materials import ClassicMaterial, Map, convert_materials, linear_colors
from meshgpu.read.build.orient import far_origin
from meshgpu.read.build.repair import check_indices
from meshgpu.read.build.scene import Graph, Mesh, Scene
from meshgpu.read.context import ReadContext
from meshgpu.read.files.limits import enforce
from meshgpu.read.files.resolver import Lookup
from meshgpu.read.files.source import ModelFile
from meshgpu.read.files.text import as_array, line_number, to_utf8
from meshgpu.read.formats.assimp.reader import run_assimp
from meshgpu.read.formats.ply.header import Header, parse_header
from meshgpu.read.formats.ply.tables import binary_tables, columns_of, element_texts, list_of, text_tables
from meshgpu.read.formats.records import Records, parse_records

_GEOMETRY = ("vertex", "face", "tristrips")


def read_ply(file: ModelFile, context: ReadContext, images: ImageDecoder) -> Scene:
    content = to_utf8(file.content)
    header = parse_header(content)
    found = _tables(content, header, context)
    material = ClassicMaterial()
    if header.textures:
        material.maps["base_color"] = Map(images.from_file(Lookup(header.textures[0])))
    if len(header.textures) > 1:
        context.warn("unsupported-feature", f"only the first of {len(header.textures)} PLY textures is used")

    tables = {name: table for name, table in found.items() if table is not None}
    is_even = all(name in tables for name in _GEOMETRY if name in found) and "tristrips" not in found
    direct = _direct(tables) if is_even and context.options.importer == "auto" else None
    if direct:
        meshes, origin = [direct[0]], direct[1]
        context.worth_caching |= header.encoding == "ascii"
    else:
        meshes, origin = _through_assimp(file, header, content[header.size :], context), np.zeros(3)

    graph = Graph()
    root = graph.add(file.stem, matrix=translation(origin))
    for index, mesh in enumerate(meshes):
        graph.placements.append((root, index, -1))
        mesh.name, mesh.material = file.stem, 0
        if "colors" in mesh.arrays:
            mesh.arrays["colors"] = linear_colors(mesh.arrays["colors"], "vertex colours", context)
            material.has_vertex_colors = True
    return Scene(meshes, convert_materials([material], context), graph)


def _tables(content: Array, header: Header, context: ReadContext) -> dict[str, Array | None]:
    """For each element that has records: their table, or None if they differ in size."""
    vertices = sum(element.count for element in header.elements if element.name == "vertex")
    if not vertices:
        raise UnsupportedFileError("it holds no geometry")
    body, records = content[header.size :], None
    if header.encoding == "ascii":
        records = parse_records(body, line_number(content, header.size))
        is_whole = len(records.lines) >= sum(element.count for element in header.elements)
        is_whole = is_whole and (body[-1] <= ord(" ") or _ends_with_a_whole_record(records, header))
    else:
        is_whole = len(body) >= header.least_body_size()
    if not is_whole:
        claims = ", ".join(f"{element.count:,} of {element.name!r}" for element in header.elements)
        raise DamagedFileError(f"it is cut short: the header claims {claims}")
    enforce(context.limits, "vertices", vertices)
    if records:
        return text_tables(records, header, context)
    return {name: table for name, (_, table) in binary_tables(body, header).items()}


def _ends_with_a_whole_record(records: Records, header: Header) -> bool:
    last = records.numbers.values[-records.numbers.counts[-1] :]
    properties = next(element for element in reversed(header.elements) if element.count).properties
    return bool(len(last) >= len(properties) + (last[0] if properties and properties[0].count_type else 0))


def _through_assimp(file: ModelFile, header: Header, body: Array, context: ReadContext) -> list[Mesh]:
    """Assimp gets the geometry alone, vertices first: it trips over anything else."""
    if header.encoding == "ascii":
        elements = element_texts(body, header)
    else:
        elements = {name: content for name, (content, _) in binary_tables(body, header).items()}
    kept = [element for name in _GEOMETRY for element in header.elements if element.name == name and element.count]
    if any(not len(elements[element.name]) for element in kept):
        raise UnsupportedFileError("its geometry follows an element of uneven size, or is cut short")
    plain = replace(header, elements=kept).plain()
    file.content = np.concatenate([as_array(plain), *(elements[element.name] for element in kept)])
    if any(name in ("texcoord", "red") for element in kept[1:] for name, _, _ in element.properties):
        context.warn("unsupported-feature", "colours and UVs on faces of mixed sizes are not kept exactly; triangulate")
    return run_assimp(file, context).scene.meshes


def _direct(tables: dict[str, Array]) -> tuple[Mesh, Array] | None:
    """The mesh and the origin that its positions count from, or None for a shape that is not covered."""
    vertices, faces = tables["vertex"], tables.get("face")
    positions = columns_of(vertices, "x", "y", "z")
    corners = list_of(faces, "vertex_indices") if faces is not None else None
    if positions is None or (faces is not None and (corners is None or corners.shape[1] not in (3, 4))):
        return None
    origin = far_origin(positions[:: len(positions) // 256 + 1]) if positions.itemsize == 8 else np.zeros(3)
    arrays = {"positions": (positions - origin if origin.any() else positions).astype(np.float32, copy=False)}
    if (normals := columns_of(vertices, "nx", "ny", "nz")) is not None:
        arrays["normals"] = normals.astype(np.float32, copy=False)
    if (texcoords := columns_of(vertices, "s", "t")) is not None:
        arrays["texcoords"] = _top_left(texcoords)
    if (colors := _colors(vertices)) is not None:
        arrays["colors"] = colors

    if faces is not None and corners is not None:
        return _with_faces(Mesh("", arrays, _indices(corners)), faces, corners.shape[1]), origin
    ends = columns_of(tables["edge"], "vertex1", "vertex2") if "edge" in tables else None
    primitive: Primitive = "points" if ends is None else "lines"
    return Mesh("", arrays, _indices(np.arange(len(vertices)) if ends is None else ends), primitive), origin


def _indices(corners: Array) -> Array:
    # Seen as unsigned, a negative index is out of range like any other.
    return (corners.view(np.uint32) if corners.dtype == "=i4" else corners.astype(np.uint32)).reshape(-1)


def _colors(table: Array) -> Array | None:
    colors = columns_of(table, "red", "green", "blue", "alpha")
    colors = columns_of(table, "red", "green", "blue") if colors is None else colors
    if colors is None or colors.dtype.kind == "f" or colors.itemsize == 1:
        return colors if colors is None or colors.dtype.kind == "f" else colors.view(np.uint8)
    return colors / np.float32(0xFFFF) if colors.max() > 255 else colors.clip(0).astype(np.uint8)


def _top_left(texcoords: Array) -> Array:
    texcoords = texcoords.astype(np.float32, copy=False)
    np.subtract(1, texcoords[:, 1], out=texcoords[:, 1])
    return texcoords


def _with_faces(mesh: Mesh, faces: Array, sides: int) -> Mesh:
    """Scanners and MeshLab keep texture coordinates and colours on the faces."""
    by_corner = {}
    if (texcoords := list_of(faces, "texcoord")) is not None and texcoords.shape[1] == 2 * sides:
        by_corner["texcoords"] = _top_left(texcoords.reshape(-1, 2))
    if "colors" not in mesh.arrays and (colors := _colors(faces)) is not None:
        by_corner["colors"] = np.repeat(colors, sides, axis=0)
    if by_corner or sides > 3:
        check_indices(mesh)
    if by_corner:
        mesh = mesh.with_vertices(mesh.indices, np.arange(len(mesh.indices), dtype=np.uint32))
        arrays = {**mesh.arrays, **by_corner}
        floats = {name: a.astype(np.float32) / (255 if a.dtype == np.uint8 else 1) for name, a in arrays.items()}
        mesh = replace(mesh, arrays=floats).welded()
    return mesh if sides == 3 else replace(mesh, indices=split_quads(mesh.arrays["positions"], mesh.indices))

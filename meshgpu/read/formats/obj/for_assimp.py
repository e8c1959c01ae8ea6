"""`importer="assimp"`: hands Assimp an OBJ in the narrow dialect that it reads right.

It silently skips lines that it does not expect, which shifts every later index. It also cuts names at spaces,
and slows down quadratically with their number. So lines go to it unchanged only where ours found them plain,
and each part becomes one numbered group.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array, starts_of
from meshgpu.read.context import ReadContext
from meshgpu.read.files.chunks import LinesByKind
from meshgpu.read.files.digits import NEWLINE
from meshgpu.read.files.source import ModelFile
from meshgpu.read.files.text import as_array
from meshgpu.read.formats.assimp.reader import run_assimp
from meshgpu.read.formats.obj.lines import FACE, KEYWORDS, Chunk, is_element, parse_chunk
from meshgpu.read.formats.obj.meshes import PartMesh
from meshgpu.read.formats.obj.parsing import Elements, Obj


class Original(NamedTuple):
    chunk: Chunk
    texts: list[bytes] | None
    """Its v, vt, vn and element lines, if they are plain."""


def parse_and_keep(text: Array) -> Original:
    chunk = parse_chunk(text)
    if not chunk.is_plain:
        return Original(chunk, None)
    lengths = np.diff(np.flatnonzero(text == NEWLINE), prepend=-1)
    lines = LinesByKind(text, lengths, np.where(is_element(chunk.kinds), np.uint8(FACE), chunk.kinds))
    texts = [lines.of(kind).tobytes() for kind in range(FACE + 1)]
    is_odd = any(odd in lines for lines in texts for odd in (b" .", b"-.", b"+", b"\t"))
    return Original(chunk, None if is_odd else texts)


def meshes_through_assimp(file: ModelFile, obj: Obj, originals: list[Original], context: ReadContext) -> list[PartMesh]:
    padding = b"\n" * 16  # it refuses anything shorter
    file.content = as_array(b"".join([*_vector_lines(obj, originals), *_element_lines(obj, originals), padding]))
    elements, textured = obj.elements, set()
    if (texcoords := elements.corners[1]) is not None and len(texcoords):
        run_corners = starts_of(elements.sizes)[elements.run_starts[:-1]]
        textured = set(elements.run_parts[texcoords.take(run_corners, mode="clip") >= 0].tolist())
    meshes, groups = [], _smoothing_groups(elements)
    for mesh in run_assimp(file, context, merge_by_name=True).scene.meshes:
        part = int(mesh.name) if mesh.name.isdecimal() else 0
        is_lost = part in textured and mesh.primitive == "triangles" and "texcoords" not in mesh.arrays
        if mesh.primitive == "triangles" and part in groups and 3 * len(groups[part]) == len(mesh.indices):
            mesh.face_groups = groups[part]
        meshes.append(PartMesh(part, mesh, is_lost))
    return meshes


def _smoothing_groups(elements: Elements) -> dict[int, Array]:
    """For the triangles of each part. Assimp ignores the groups, but keeps the faces in their order."""
    if (groups := elements.smoothing_groups()) is None:
        return {}
    triangles = np.where(elements.kinds == FACE, elements.sizes - 2, 0).clip(0)
    parts = np.repeat(np.repeat(elements.run_parts, np.diff(elements.run_starts)), triangles)
    by_part = np.repeat(groups, triangles)[np.argsort(parts, kind="stable")]
    return dict(enumerate(np.split(by_part, np.cumsum(np.bincount(parts)))))


def _vector_lines(obj: Obj, originals: list[Original]) -> Iterator[bytes]:
    positions, texcoords, normals, colors, origin = obj.vertices
    tables = positions if colors is None else np.hstack([positions, colors]), texcoords, normals
    for kind, table in enumerate(tables):
        start, width = 0, table.shape[1]
        for chunk, texts in originals:
            counts = chunk.vectors[kind].counts
            rows, start = table[start : start + len(counts)], start + len(counts)
            if texts and (counts == width).all() and not origin.any():
                yield texts[kind]
            else:
                yield (KEYWORDS[kind] + b" %.9g" * width + b"\n") * len(rows) % tuple(rows.ravel().tolist())


def _element_lines(obj: Obj, originals: list[Original]) -> Iterator[bytes]:
    elements, first, corner = obj.elements, 0, 0
    for chunk, texts in originals:
        sizes = chunk.elements.counts
        if not len(sizes):
            continue
        last, end = first + len(sizes), corner + int(sizes.sum())
        given = [indices for indices in chunk.elements.indices if indices is not None]
        known = [indices[corner:end] for indices in elements.corners if indices is not None]
        if texts and sizes.all() and len(given) == len(known) and all(indices.min() > 0 for indices in given):
            text = texts[FACE]
        else:
            text = _spelled(
                elements.kinds[first:last], sizes, [c if c is None else c[corner:end] for c in elements.corners]
            )
        line_starts = np.append(0, np.flatnonzero(as_array(text) == NEWLINE) + 1)
        runs = range(elements.run_starts.searchsorted(first, "right") - 1, elements.run_starts.searchsorted(last))
        edges = line_starts[(elements.run_starts[runs.start : runs.stop + 1] - first).clip(0, len(sizes))].tolist()
        for run, start, stop in zip(runs, edges, edges[1:], strict=False):
            yield b"g %d\n%b" % (elements.run_parts[run], text[start:stop])
        first, corner = last, end


def _spelled(kinds: Array, sizes: Array, corners: list[Array | None]) -> bytes:
    """A line for each element, with indices that count from the file's start."""
    table = np.column_stack([np.zeros(sizes.sum(), np.int32) if c is None else c + 1 for c in corners])
    forms = np.array([b" %d", b" %d/%d", b" %d//%d", b" %d/%d/%d"])[(table[:, 1:] > 0) @ (1, 2)]
    keywords = np.where(sizes > 0, np.char.add(b"\n", np.array(KEYWORDS)[kinds]), b"\n")
    template = np.insert(forms, starts_of(sizes)[:-1], keywords).tobytes().replace(b"\0", b"")
    return (template % tuple(table[table > 0].tolist()))[1:] + b"\n"

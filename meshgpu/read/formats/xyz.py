"""Point lists as scanners write them: x, y and z on each line, and perhaps an intensity, a colour and a normal."""

import re

import numpy as np

from meshgpu.errors import UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import translation
from meshgpu.read.build.images import ImageDecoder
from meshgpu.read.build.materials import ClassicMaterial, convert_materials, linear_colors
from meshgpu.read.build.orient import far_origin
from meshgpu.read.build.scene import Mesh, Scene, single_mesh_scene
from meshgpu.read.context import ReadContext
from meshgpu.read.files.limits import enforce
from meshgpu.read.files.source import ModelFile
from meshgpu.read.files.text import as_array, line_number, to_utf8
from meshgpu.read.formats.records import parse_records

_FIRST_POINT = re.compile(rb"(?:\A|(?<=[\r\n]))[ \t]*(?:[-+]?[.\d][-+.\deE,]*?[ \t,;]+){2}[-+]?[.\d][^\r\n]*")
_MOST_COLUMNS = 12


def read_xyz(file: ModelFile, context: ReadContext, images: ImageDecoder) -> Scene:
    text = to_utf8(file.content)
    first = _FIRST_POINT.search(text[: 1 << 16].tobytes())  # after any titles and counts
    if not first:
        raise UnsupportedFileError("no line at its start holds x, y and z; a molecule in XYZ format is not read")
    body = text[first.start() :]
    separators = b";" if b";" in first[0] else b"," if len(first[0].replace(b", ", b",").split()) < 3 else b""
    if separators:
        body = as_array(body.tobytes().replace(separators, b" "))
    records = parse_records(body, line_number(text, first.start()))
    numbers = records.numbers
    enforce(context.limits, "vertices", len(numbers.counts))
    records.warn_of_unreadable("a point", context, np.flatnonzero(numbers.counts == 2))
    width = int(np.clip(np.median(numbers.counts), 3, _MOST_COLUMNS))
    table = numbers.table((np.nan,) * width)[numbers.counts >= 3]  # a lone number counts the next scan's points
    if not len(table):
        raise UnsupportedFileError("it holds no geometry")

    sample = table[:: len(table) // 256 + 1, :3]
    origin = far_origin(np.where(np.isfinite(sample), sample, sample[0]))
    arrays = {"positions": (table[:, :3] - origin).astype(np.float32), **_attributes(table[:, 3:], file, context)}
    context.worth_caching = True
    [material] = convert_materials([ClassicMaterial(has_vertex_colors="colors" in arrays)], context)
    scene = single_mesh_scene(Mesh(file.stem, arrays, np.arange(len(table), dtype=np.uint32), "points"), material)
    scene.graph.matrices[0] = translation(origin)
    return scene


def _attributes(columns: Array, file: ModelFile, context: ReadContext) -> dict[str, Array]:
    """Nothing says what the further columns are, so their values must."""
    arrays, columns = {}, np.nan_to_num(columns)
    for start in range(columns.shape[1] - 3, -1, -1) if file.format != "xyzrgb" else ():
        three = columns[:, start : start + 3]
        if np.mean(np.abs(np.linalg.norm(three[:: len(three) // 4096 + 1], axis=1) - 1) < 0.01) > 0.9:
            arrays["normals"], columns = three.astype(np.float32), np.delete(columns, np.s_[start : start + 3], axis=1)
            break
    # An intensity comes before the colour, and an alpha after it.
    has_alpha = columns.shape[1] == 4 and (columns[:, 3] == columns[0, 3]).all() and file.format != "pts"
    rgb = columns[:, :3] if has_alpha else columns[:, -3:]
    if rgb.shape[1] == 3 and 0 <= rgb.min() <= rgb.max() <= 0xFFFF and file.format != "xyzn":
        brightest = next(most for most in (1, 255, 0xFFFF) if rgb.max() <= most)
        arrays["colors"] = linear_colors(rgb / brightest, "colours", context)
    elif columns.shape[1]:
        context.warn("unsupported-feature", f"{columns.shape[1]} further number(s) of each point are left out")
    return arrays

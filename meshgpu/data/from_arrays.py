"""`ModelData.from_arrays`: checks the caller's arrays, and keeps their vertex order."""

from typing import Any

import numpy as np

from meshgpu.data.crease_angle import checked_crease_angle
from meshgpu.data.material import Material
from meshgpu.data.nodes import Node
from meshgpu.data.records import MAX_16_BIT_VERTICES, Primitive, Submesh
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, all_finite, srgb_to_linear, unit_length
from meshgpu.geometry.creases import creased_normals
from meshgpu.geometry.normals import measure_faces, point_normals
from meshgpu.geometry.triangulation import split_quads

_NAME = "mesh"
_PRIMITIVES: dict[int, Primitive] = {1: "points", 2: "lines", 3: "triangles", 4: "triangles"}


def mesh_fields(
    positions: Any,
    faces: Any,
    normals: Any,
    texcoords: Any,
    colors: Any,
    material: Material | None,
    crease_angle: float | None,
) -> dict[str, Any]:
    """The fields of a `ModelData` of one submesh. Every array is a copy."""
    positions = _rows("positions", positions, None, 3).astype(np.float32, order="C")
    count = len(positions)
    faces = np.arange(count)[:, None] if faces is None else _faces(faces, count)
    if material is not None and not isinstance(material, Material):
        raise UsageError(f"material must be a meshgpu.Material, not {type(material).__name__}")
    primitive = _PRIMITIVES[faces.shape[1]]
    indices = split_quads(positions, faces) if faces.shape[1] == 4 else faces.reshape(-1)

    uvs = np.zeros((count, 2)) if texcoords is None else _rows("texcoords", texcoords, count, 2)
    arrays = {
        "positions": positions,
        "normals": np.zeros((count, 3), np.float32),
        "texcoords": uvs.astype(np.float32, order="C"),
    }
    if normals is not None:
        arrays["normals"][:] = unit_length(_rows("normals", normals, count, 3).astype(np.float64))
    if colors is not None:
        arrays["colors"] = _linear_colors(_rows("colors", colors, count, 3, 4))
    angle = None if crease_angle is None else checked_crease_angle(crease_angle)
    if primitive == "triangles":
        _complete_normals(arrays, indices, angle)
    count = len(arrays["positions"])
    return {
        "name": _NAME,
        **arrays,
        "indices": indices.astype(np.uint16 if count <= MAX_16_BIT_VERTICES else np.uint32),
        "submeshes": [Submesh(_NAME, 0, 0, len(indices), count, 0, primitive)],
        "materials": [material or Material()],
        "nodes": [Node(_NAME, submeshes=(0,))],
    }


def _complete_normals(arrays: dict[str, Array], indices: Array, crease_angle: float | None) -> None:
    """Changes `arrays` and `indices`."""
    positions, missing = arrays["positions"], np.asarray(~arrays["normals"].any(axis=1))
    if not missing.any():
        return
    count, triangles = len(positions), indices.reshape(-1, 3)
    if crease_angle is None:
        arrays["normals"][missing] = point_normals(measure_faces(positions, triangles), count)[missing]
        return
    creased = creased_normals(positions, triangles, crease_angle, missing)
    arrays |= {name: np.concatenate([array, array[creased.originals]]) for name, array in arrays.items()}
    missing = np.append(missing, missing[creased.originals])
    arrays["normals"][missing] = creased.normals[missing]
    indices[creased.corners] = count + creased.copies


def _rows(name: str, values: Any, count: int | None, *widths: int) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise UsageError(f"the rows of {name} differ in length") from None
    if array.dtype.kind not in "fiu":
        raise UsageError(f"{name} must be numbers, not {array.dtype}")
    if array.ndim != 2 or array.shape[1] not in widths or not len(array) or count not in (None, len(array)):
        shapes = " or ".join(f"({count or 'N'}, {width})" for width in widths)
        raise UsageError(f"{name} must have the shape {shapes}, not {array.shape}")
    if array.dtype.kind == "f" and not all_finite(array.astype(np.promote_types(array.dtype, np.float32), copy=False)):
        raise UsageError(f"{name} hold NaN or infinity")
    return array


def _faces(faces: Any, vertex_count: int) -> Array:
    faces = _rows("faces", faces, None, 3, 4, 2, 1)
    if faces.dtype.kind == "f" and (faces != faces.round()).any():
        raise UsageError("faces must hold whole numbers")
    for extreme in (int(faces.min()), int(faces.max())):
        if not 0 <= extreme < vertex_count:
            raise UsageError(f"faces name vertex {extreme}, and the {vertex_count} vertices count from 0")
    return faces.astype(np.uint32)


def _linear_colors(given: Array) -> Array:
    """Floats are linear, as in `ModelData.colors`. Integers are sRGB from 0 to 255, as in an image."""
    colors = np.ones((len(given), 4), np.float32)
    colors[:, : given.shape[1]] = given
    # A list such as [[1, 0, 0]] means red, though numpy makes integers of it.
    if given.dtype == np.uint8 or (given.dtype.kind != "f" and given.max() > 1):
        if given.min() < 0 or given.max() > 255:
            raise UsageError("integer colors must be from 0 to 255")
        colors[:, : given.shape[1]] /= 255
        colors[:, :3] = srgb_to_linear(colors[:, :3])
    return colors

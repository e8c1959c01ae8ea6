"""Keeps a large flat face flat beside its fillets, by giving their shared corners its normal."""

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.normals import Faces, averaged_normals
from meshgpu.geometry.threads import map_in_threads
from meshgpu.geometry.welding import row_hashes

_WALL = np.cos(np.radians(42))
_DOMINANT = 4  # times the area. At a UV sphere's poles, one ring of faces has three times the area of the next
_PLANE_STEPS = 1000


def in_large_planes(points: Array, faces: Faces) -> Array:
    """Which faces may be part of a flat face that is larger than most. It spares a scan the search for edges."""
    axes = np.ascontiguousarray(points.T) - points[faces.corners[0, 0], :, None]
    axes /= np.abs(axes).max() or 1
    bits = len(faces.areas).bit_length() + 1
    planes = np.empty(len(faces.areas), np.intp)

    def hash_planes(some: slice) -> None:
        normals = faces.normals[:, some]
        offsets = np.einsum("in,in->n", normals, axes.take(faces.corners[0, some], axis=1))
        steps = (np.rint(row * _PLANE_STEPS).astype(np.int32) for row in (*normals, offsets))
        planes[some] = row_hashes(steps) >> np.uint64(64 - bits)

    map_in_threads(hash_planes, faces.slices, faces.is_large)
    areas = np.zeros(1 << bits, np.float32)
    np.add.at(areas, planes, faces.areas)
    small = np.quantile(faces.areas[:: len(planes) // 1000 + 1], 0.25)
    return areas.take(planes) > np.maximum(faces.areas, np.float32(1.5 * _DOMINANT * small))


def beside_a_flat(flats: Array, areas: Array, triangles: Array, fans: Array) -> Array:
    """Which corners share their fan with a far larger flat face. `flats` numbers the faces that are one."""
    flat_areas = np.bincount(flats, areas).take(flats.take(triangles))
    is_polygon = np.bincount(flats).take(flats.take(triangles)) > 1
    largest = np.zeros(len(fans))
    np.maximum.at(largest, fans, flat_areas * is_polygon)
    return _DOMINANT * flat_areas <= largest.take(fans)


def fan_normals(fans: Array, face_normals: Array, angles: Array, is_beside_a_flat: Array) -> Array:
    """For each corner. A flat face keeps its own normal beside a fillet, but not beside a wall."""
    count = int(fans.max()) + 1
    normals = averaged_normals(fans, face_normals, angles * ~is_beside_a_flat, count).take(fans, axis=0)
    is_wall = is_beside_a_flat & (np.einsum("ni,in->n", normals, face_normals) < _WALL)
    if is_wall.any():
        even = averaged_normals(fans, face_normals, angles, count).take(fans, axis=0)
        np.copyto(normals, even, where=np.isin(fans, fans[is_wall])[:, None])
    return normals

"""Normals that are smooth where a surface bends gently, and split where it has a hard edge.

A point is a position, which several vertices may share. The corners around a point that no hard edge parts are a
fan, and get one normal. Most points of most meshes have one fan, and are never looked at closely.
"""

from typing import NamedTuple

import numpy as np

from meshgpu.geometry.adjacency import connected_components, shared_edges
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.normals import Faces, averaged_normals, measure_faces, point_normals
from meshgpu.geometry.threads import map_in_threads
from meshgpu.geometry.welding import row_hashes, unique_points, unique_rows

NO_CREASES = 180.0

BY_ANGLE = -1
"""The smoothing group of faces that state none."""
FLAT = -2
"""Smoothing groups from here down each stand for one polygon that is not smoothed."""

_COPLANAR = np.cos(np.radians(0.1))
_BENT = np.float32(np.cos(np.radians(1)))
_DOMINANT = 4  # times the area. At a UV sphere's poles, one ring of faces has three times the area of the next
_PLANE_STEPS = 1000
_SAME_NORMAL_STEPS = 4096


class Creased(NamedTuple):
    normals: Array
    """(V + C, 3) for the vertices, and then for their copies."""
    originals: Array
    """(C,) the vertex that each copy is of, rising."""
    corners: Array
    """The corners, counted through (T, 3), that are to name a copy."""
    copies: Array
    """Which copy each of those is to name."""


def creased_normals(
    positions: Array,
    triangles: Array,
    angle: float,
    wanted: Array,
    scopes: Array | None = None,
    groups: Array | None = None,
) -> Creased:
    """Angle-weighted normals for (T, 3) `triangles`.

    Args:
        angle: in degrees. An edge is hard if its faces' normals differ by more.
        wanted: (V,) which vertices need a normal. No other is split.
        scopes: (V,) int32. Nothing is smoothed between two scopes.
        groups: (T,) int32 smoothing groups, which overrule any angle but `NO_CREASES`.
    """
    kept, point_of = unique_points(positions, scopes)
    has_seams = len(kept) < len(positions)
    points = positions.take(kept, axis=0) if has_seams else positions
    faces = measure_faces(points, point_of.take(triangles) if has_seams else triangles)
    smooth = point_normals(faces, len(points))
    normals = smooth.take(point_of, axis=0) if has_seams else smooth
    if angle >= NO_CREASES or (found := _corner_normals(points, faces, smooth, angle, groups)) is None:
        return Creased(normals, *np.empty((3, 0), np.intp))
    corners, own_normals = found
    vertices = triangles.reshape(-1).take(corners)
    chosen = np.flatnonzero(wanted.take(vertices))
    return _split(normals, corners.take(chosen), vertices.take(chosen), own_normals.take(chosen, axis=0))


def _corner_normals(
    points: Array, faces: Faces, smooth: Array, angle: float, groups: Array | None
) -> tuple[Array, Array] | None:
    """The corners for which the `smooth` normal of their point may not do, and their own normals."""
    leans = _leans(faces, smooth)
    # If every face is within half the angle of the average, no two are further apart than all of it.
    is_steep = leans < np.float32(np.cos(np.radians(angle / 2)))
    is_sharp = _points_of(faces, is_steep, len(points))
    is_doubtful = is_sharp.copy()
    if groups is not None:
        is_sharp &= _points_of(faces, np.tile(groups == BY_ANGLE, (3, 1)), len(points))
        is_doubtful = is_sharp | _between_groups(faces, groups, len(points))
    is_near = np.zeros(len(faces.areas), bool)
    if leans.min() < _BENT:
        is_near = _in_large_planes(points, faces)
        is_doubtful |= _points_of(faces, is_near & (leans < _BENT), len(points))
    if not is_doubtful.any():
        return None
    near = np.flatnonzero((is_near | is_doubtful.take(faces.corners).any(axis=0)) & (faces.areas > 0))
    if not len(near):
        return None

    faces, groups = faces.take(near), None if groups is None else groups.take(near)
    corner_points = faces.corners.T.reshape(-1)
    one, other = shared_edges(corner_points.reshape(-1, 3))
    sides = one[0] // 3, other[0] // 3
    cosines = np.einsum("in,in->n", *(faces.normals.take(side, axis=1) for side in sides))
    is_soft = cosines >= np.cos(np.radians(angle)) - 1e-6
    if groups is not None:
        is_soft &= (groups.take(sides[0]) == BY_ANGLE) & (groups.take(sides[1]) == BY_ANGLE)
    is_link = is_soft & is_sharp.take(corner_points.take(one))
    fans = connected_components(len(corner_points), one[is_link], other[is_link])

    corners = np.flatnonzero(is_doubtful.take(corner_points))
    triangles, corner_points = corners // 3, corner_points.take(corners)
    corner_groups = np.full(len(corners), BY_ANGLE, np.int32) if groups is None else groups.take(triangles)
    is_by_edges = is_sharp.take(corner_points) & (corner_groups == BY_ANGLE)
    around = np.where(is_by_edges, -1 - fans.take(corners), np.where(corner_groups <= FLAT, 0, corner_points))
    firsts, fan_of = unique_rows([around.astype(np.int32), corner_groups])

    flats = connected_components(len(near), *(side[cosines > _COPLANAR] for side in sides))
    weights = faces.angles.T.reshape(-1).take(corners) * _has_a_say(flats, faces.areas, triangles, fan_of)
    normals = averaged_normals(fan_of, faces.normals.take(triangles, axis=1), weights, len(firsts))
    return 3 * near.take(triangles) + corners % 3, normals.take(fan_of, axis=0)


def _leans(faces: Faces, normals: Array) -> Array:
    """(3, T) the cosine between each corner's face and its point's normal."""
    leans, axes = np.empty_like(faces.angles), np.ascontiguousarray(normals.T)

    def measure(some: slice) -> None:
        for corner, row in zip(faces.corners, leans, strict=True):
            np.einsum("in,in->n", axes.take(corner[some], axis=1), faces.normals[:, some], out=row[some])

    map_in_threads(measure, faces.slices, faces.is_large)
    leans[:, faces.areas == 0] = 1
    return leans


def _points_of(faces: Faces, corners: Array, count: int) -> Array:
    """Which points have any of the (3, T) marked corners."""
    marked = np.zeros(count, bool)
    marked[faces.corners[corners]] = True
    return marked


def _between_groups(faces: Faces, groups: Array, count: int) -> Array:
    """Which points belong to several smoothing groups, or to a polygon that is not smoothed."""
    any_group = np.empty(count, np.int32)
    any_group[faces.corners] = groups
    return _points_of(faces, (any_group.take(faces.corners) != groups) | (groups <= FLAT), count)


def _in_large_planes(points: Array, faces: Faces) -> Array:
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


def _has_a_say(flats: Array, areas: Array, triangles: Array, fans: Array) -> Array:
    """False for the corners beside a far larger flat face, which would otherwise bend with its fillet."""
    flat_areas = np.bincount(flats, areas).take(flats.take(triangles))
    is_polygon = np.bincount(flats).take(flats.take(triangles)) > 1
    largest = np.zeros(len(fans))
    np.maximum.at(largest, fans, flat_areas * is_polygon)
    return _DOMINANT * flat_areas > largest.take(fans)


def _split(normals: Array, corners: Array, vertices: Array, own_normals: Array) -> Creased:
    """A vertex takes the normal of its first corner, and is copied once for each other one."""
    if not len(corners):
        return Creased(normals, corners, corners, corners)
    vertices = vertices.astype(np.uint32, copy=False)
    distinct, numbers = unique_rows([vertices, np.rint(own_normals * _SAME_NORMAL_STEPS).astype(np.int32)])
    order = np.argsort(vertices.take(distinct), kind="stable")
    owners, own_normals = vertices.take(distinct.take(order)), own_normals.take(distinct.take(order), axis=0)
    is_copy = np.append(False, owners[1:] == owners[:-1])
    normals[owners[~is_copy]] = own_normals[~is_copy]

    copy_of = np.empty(len(order), np.intp)
    copy_of[order] = np.where(is_copy, np.cumsum(is_copy) - 1, -1)
    copies = copy_of.take(numbers)
    moved = np.flatnonzero(copies >= 0)
    return Creased(np.concatenate([normals, own_normals[is_copy]]), owners[is_copy], corners[moved], copies[moved])

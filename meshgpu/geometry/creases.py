"""Normals that are smooth where a surface bends gently, and split where it has a hard edge.

A point is a position, which several vertices may share. The corners around a point that no hard edge parts are a
fan, and get one normal. Most points of most meshes have one fan, and are never looked at closely.
"""

from typing import NamedTuple

import numpy as np

from meshgpu.geometry.adjacency import connected_components, shared_edges
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.flats import beside_a_flat, fan_normals, in_large_planes
from meshgpu.geometry.normals import Faces, measure_faces, point_normals
from meshgpu.geometry.threads import map_in_threads
from meshgpu.geometry.welding import unique_points, unique_rows

NO_CREASES = 180.0

BY_ANGLE = -1
"""The smoothing group of faces that state none."""
FLAT = -2
"""Smoothing groups from here down each stand for one polygon that is not smoothed."""

_COPLANAR = np.cos(np.radians(0.1))
_BENT = np.float32(np.cos(np.radians(1)))
_IN_LINE = np.float32(np.radians(179))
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
    if angle >= NO_CREASES or not (suspects := _suspects(points, faces, smooth, angle, groups)):
        return Creased(normals, *np.empty((3, 0), np.intp))
    corners, own_normals = _corner_normals(faces, suspects, angle, groups)
    vertices = triangles.reshape(-1).take(corners)
    chosen = np.flatnonzero(wanted.take(vertices))
    return _split(normals, corners.take(chosen), vertices.take(chosen), own_normals.take(chosen, axis=0))


class _Suspects(NamedTuple):
    """Where the average of all faces at a point may not do."""

    is_doubtful: Array
    """Of each point."""
    is_sharp: Array
    """Of each point: whether an edge at it may bend by more than the crease angle."""
    faces: Array
    """Those at doubtful points, and those that may belong to a flat face."""


def _suspects(points: Array, faces: Faces, smooth: Array, angle: float, groups: Array | None) -> _Suspects | None:
    leans, count = _leans(faces, smooth), len(points)
    # If every face is within half the angle of the average, no two are further apart than all of it.
    is_steep = leans < np.float32(np.cos(np.radians(angle / 2)))
    is_sharp = _points_of(faces, is_steep | (faces.angles > _IN_LINE) & (leans < _BENT), count)
    is_doubtful = is_sharp
    if groups is not None:
        is_sharp = is_sharp & _points_of(faces, np.tile(groups == BY_ANGLE, (3, 1)), count)
        is_doubtful = is_sharp | _between_groups(faces, groups, count)
    may_be_flat = np.zeros(len(faces.areas), bool)
    if leans.min() < _BENT:
        may_be_flat = in_large_planes(points, faces)
        is_doubtful = is_doubtful | _points_of(faces, may_be_flat & (leans < _BENT), count)
    if not is_doubtful.any():
        return None
    is_touching = is_doubtful.take(faces.corners).any(axis=0) & (faces.areas > 0)
    chosen = np.flatnonzero(is_touching | may_be_flat & (faces.areas > 0))
    return _Suspects(is_doubtful, is_sharp, chosen) if is_touching.any() else None


def _corner_normals(faces: Faces, suspects: _Suspects, angle: float, groups: Array | None) -> tuple[Array, Array]:
    """The corners at doubtful points, and their normals."""
    is_doubtful, is_sharp, chosen = suspects
    faces = faces.take(chosen)
    groups = np.full(len(chosen), BY_ANGLE, np.int32) if groups is None else groups.take(chosen)
    corner_points = faces.corners.T.reshape(-1)
    one, other = shared_edges(corner_points.reshape(-1, 3))
    left, right = one[0] // 3, other[0] // 3
    cosines = np.einsum("in,in->n", faces.normals.take(left, axis=1), faces.normals.take(right, axis=1))
    flats = connected_components(len(chosen), left[cosines > _COPLANAR], right[cosines > _COPLANAR])

    # A sliver between three corners in line has a normal of rounding errors, which may lie halfway across a hard edge.
    is_sliver, is_by_angle = faces.angles.max(axis=0) > _IN_LINE, groups == BY_ANGLE
    is_soft = (cosines >= np.cos(np.radians(angle)) - 1e-6) & is_by_angle.take(left) & is_by_angle.take(right)
    is_soft &= (cosines > _BENT) | ~(is_sliver.take(left) | is_sliver.take(right))
    is_link = is_soft & is_sharp.take(corner_points.take(one))
    linked = connected_components(len(corner_points), one[is_link], other[is_link])

    corners = np.flatnonzero(is_doubtful.take(corner_points))
    triangles, corner_points = corners // 3, corner_points.take(corners)
    groups = groups.take(triangles)
    # A fan is what hangs together by soft edges, a whole polygon that is not smoothed, or else a point in one group.
    is_by_edges = is_sharp.take(corner_points) & (groups == BY_ANGLE)
    keys = np.where(is_by_edges, -1 - linked.take(corners), np.where(groups <= FLAT, 0, corner_points))
    _, fans = unique_rows([keys.astype(np.int32), groups])
    normals = fan_normals(
        fans,
        faces.normals.take(triangles, axis=1),
        faces.angles.T.reshape(-1).take(corners),
        beside_a_flat(flats, faces.areas, triangles, fans),
    )
    return 3 * chosen.take(triangles) + corners % 3, normals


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

"""Normals for meshes that have none, or broken ones."""

import numpy as np

from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.geometry.welding import unique_rows

_AT_ONCE = 1 << 13  # triangles whose temporaries stay in the processor's cache
_ANY_DIRECTION = (0, 1, 0)


def flat_normals(corners: Array) -> Array:
    """(3 T, 3) normals for vertices that come three to a triangle."""
    triangles = corners.reshape(-1, 3, 3)
    normals = np.empty(triangles.shape, np.float32)
    for start in range(0, len(triangles), _AT_ONCE):
        a, b, c = triangles[start : start + _AT_ONCE].transpose(1, 2, 0).astype(np.float64, order="C")
        faces = _cross(b - a, c - a)
        lengths = np.sqrt(_dot(faces, faces))
        faces[1, lengths == 0] = lengths[lengths == 0] = 1
        faces /= lengths
        normals[start : start + _AT_ONCE] = np.concatenate([faces.astype(np.float32)] * 3).T.reshape(-1, 3, 3)
    return normals.reshape(-1, 3)


def smooth_normals(positions: Array, triangles: Array, groups: Array | None) -> Array:
    """(V, 3) angle-weighted normals for (T, 3) `triangles`.

    Vertices at one position in one of `groups` (V,) share a normal, so UV seams leave no crease.
    """
    sizes = np.abs(positions)
    # A seam made with sin(2 pi) misses zero by rounding alone.
    places = [np.where(sizes <= 1e-7 * (sizes[:, :1] + sizes[:, 1:2] + sizes[:, 2:]), np.float32(0), positions)]
    kept, place_of = unique_rows(places if groups is None else [*places, groups])
    return vertex_normals(positions.take(kept, axis=0), place_of.take(triangles)).take(place_of, axis=0)


def vertex_normals(positions: Array, triangles: Array) -> Array:
    """(V, 3) angle-weighted normals, each from the triangles that name its vertex."""
    axes = np.ascontiguousarray(positions.T)
    corners = triangles.T.astype(np.intp, order="C")

    faces, angles = np.empty((2, 3, len(triangles)), np.float32)
    for start in range(0, len(triangles), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        a, b, c = (axes.take(corner[some], axis=1).astype(np.float64) for corner in corners)
        ab, bc, ca = b - a, c - b, a - c
        face = _cross(ab, bc)
        area = np.sqrt(_dot(face, face))
        faces[:, some] = face / np.where(area > 0, area, 1)
        angles[0, some] = np.arctan2(area, -_dot(ab, ca))
        angles[1, some] = np.arctan2(area, -_dot(bc, ab))
    angles[2] = np.pi - angles[0] - angles[1]

    sums = np.stack([np.bincount(corners.ravel(), (angles * axis).ravel(), len(positions)) for axis in faces], axis=1)
    cancelled = np.einsum("vi,vi->v", sums, sums) < 1e-10
    if cancelled.any():
        # A sheet modelled as two coincident sides: either side's normal will do.
        sums[cancelled] = _ANY_DIRECTION
        corner, triangle = np.nonzero(cancelled[corners] & faces.any(axis=0))
        first_last = np.argsort(-triangle, kind="stable")
        sums[corners[corner, triangle][first_last]] = faces.T[triangle[first_last]]
    return unit_length(sums).astype(np.float32)


def not_unit_length(normals: Array) -> Array:
    """Indices of the (V, 3) vectors that are NaN or clearly not of length 1."""
    found = [np.empty(0, np.intp)]
    for start in range(0, len(normals), 4 * _AT_ONCE):
        squares = np.square(normals[start : start + 4 * _AT_ONCE])
        lengths = squares[:, 0] + squares[:, 1] + squares[:, 2]
        if not 0.998 < lengths.min() <= lengths.max() < 1.002:
            found.append(start + np.flatnonzero(~(np.abs(lengths - 1) < 0.002)))
    return np.concatenate(found)


def _cross(a: Array, b: Array) -> Array:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("in,in->n", a, b)

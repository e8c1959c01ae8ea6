"""Normals for meshes that have none, or broken ones."""

from typing import NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.threads import map_in_threads

_AT_ONCE = 1 << 13  # triangles whose temporaries stay in the processor's cache
_WORTH_THREADS = 1 << 17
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


class Faces(NamedTuple):
    """Triangles, with a row for each corner or axis."""

    corners: Array
    """(3, T) indices."""
    normals: Array
    """(3, T), zero where there is no area."""
    angles: Array
    """(3, T) at each corner."""
    areas: Array

    @property
    def is_large(self) -> bool:
        return len(self.areas) >= _WORTH_THREADS

    @property
    def slices(self) -> list[slice]:
        return [slice(start, start + 2 * _AT_ONCE) for start in range(0, len(self.areas), 2 * _AT_ONCE)]

    def take(self, chosen: Array) -> "Faces":
        return Faces(*(array.take(chosen, axis=-1) for array in self))


def measure_faces(positions: Array, triangles: Array) -> Faces:
    axes, count = np.ascontiguousarray(positions.T), len(triangles)
    rows = np.empty((7, count), np.float32)
    faces = Faces(np.empty((3, count), np.intp), rows[:3], rows[3:6], rows[6])

    def measure(some: slice) -> None:
        faces.corners[:, some] = triangles[some].T
        a, b, c = (axes.take(corner[some], axis=1).astype(np.float64) for corner in faces.corners)
        ab, bc, ca = b - a, c - b, a - c
        across = _cross(ab, bc)
        length = np.sqrt(_dot(across, across))
        faces.areas[some] = length / 2
        length[length == 0] = np.inf
        faces.normals[:, some] = across / length
        angles = faces.angles[:, some]
        angles[0], angles[1] = _dot(ab, ca) / length, _dot(bc, ab) / length  # minus their cotangents
        angles[:2] = np.arctan(angles[:2]) + np.pi / 2
        angles[2] = np.pi - angles[0] - angles[1]

    map_in_threads(measure, faces.slices, faces.is_large)
    return faces


def point_normals(faces: Faces, count: int) -> Array:
    """(count, 3) angle-weighted normals, each from the faces that name it."""
    return averaged_normals(faces.corners, faces.normals, faces.angles, count)


def averaged_normals(targets: Array, normals: Array, weights: Array, count: int) -> Array:
    """(count, 3) unit vectors. Each of the (3, N) `normals` adds to its `targets`, which are (N,) or (K, N)."""
    sums = np.zeros((3, count))

    def add_up(axis: int) -> None:
        for start in range(0, normals.shape[1], 4 * _AT_ONCE):
            some = slice(start, start + 4 * _AT_ONCE)
            terms = (weights[..., some] * normals[axis, some]).astype(np.float64)
            np.add.at(sums[axis], targets[..., some].ravel(), terms.ravel())

    map_in_threads(add_up, range(3), normals.shape[1] >= _WORTH_THREADS)
    cancelled = _dot(sums, sums) < 1e-10
    if cancelled.any():
        # A sheet modelled as two coincident sides: either side's normal will do.
        sums.T[cancelled] = _ANY_DIRECTION
        targets = np.atleast_2d(targets)
        corner, face = np.nonzero(cancelled[targets] & normals.any(axis=0))
        first_last = np.argsort(-face, kind="stable")
        sums[:, targets[corner, face][first_last]] = normals[:, face[first_last]]
    sums /= np.sqrt(_dot(sums, sums))
    return sums.T.astype(np.float32, order="C")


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


def with_handedness(tangents: Array, bitangents: Array, normals: Array) -> Array:
    """(V, 4) tangents, whose w says on which side the bitangent lies."""
    is_left_handed = np.einsum("vi,vi->v", np.cross(normals, tangents), bitangents) < 0
    return np.column_stack([tangents, np.where(is_left_handed, -1, 1)]).astype(np.float32)

"""The first triangle that a ray meets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from meshgpu.data.deform import posed_vertices
from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.geometry.transforms import transform_points

if TYPE_CHECKING:
    from meshgpu.data.model_data import ModelData


@dataclass(frozen=True, eq=False)
class Hit:
    """`part` is the name of node `node`. `normal` is the triangle's, on the side the ray came from."""

    part: str
    node: int
    submesh: int
    point: Array
    normal: Array
    distance: float


def raycast(data: ModelData, snapshot: Snapshot, origin: Any, direction: Any, transform: Array) -> Hit | None:
    origin, direction = _vector("origin", origin), unit_length(_vector("direction", direction))
    if not direction.any():
        raise UsageError("a ray's direction must not be zero")
    if not data.submeshes or np.linalg.det(transform) == 0:
        return None
    # The direction is not normalised again, so distances stay those of the caller's space.
    to_model = np.linalg.inv(transform.astype(np.float64))
    start, along = transform_points(origin[None], to_model)[0], direction @ to_model[:3, :3]

    entering = _box_distances(*data._boxes.posed(snapshot), start, along)
    candidates = np.flatnonzero(np.isfinite(entering) & snapshot.visible)
    nearest = None
    for placement in candidates[np.argsort(entering[candidates])].tolist():
        if nearest and entering[placement] > nearest.distance:
            break
        node, index, _ = data.nodes.placements[placement].tolist()
        submesh = data.submeshes[index]
        if submesh.primitive != "triangles":
            continue
        corners = data.indices[submesh.index_range].reshape(-1, 3)
        if snapshot.mirrored[placement]:
            corners = corners[:, ::-1]
        vertices = posed_vertices(data, snapshot, placement) - start
        found = _first_triangle(vertices, corners, along, data.materials[submesh.material].double_sided)
        if found and (not nearest or found[0] < nearest.distance):
            distance, normal = found[0], unit_length(found[1] @ to_model[:3, :3].T)
            nearest = Hit(data.nodes.names[node], node, index, origin + distance * direction, normal, distance)
    return nearest


def _vector(name: str, value: Any) -> Array:
    vector = np.asarray(value, np.float64)
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise UsageError(f"a ray's {name} must be three finite numbers, not {value!r}")
    return vector


def _box_distances(centres: Array, halves: Array, start: Array, along: Array) -> Array:
    """Where the ray enters each of (3, N) boxes; infinity for a miss."""
    rate = 1 / np.where(np.abs(along) < 1e-30, 1e-30, along)[:, None]
    middle = (centres - start[:, None]) * rate
    reach = (halves + 1e-5 * (halves.max(axis=0) + np.abs(centres))) * np.abs(rate)
    entering, leaving = np.maximum((middle - reach).max(axis=0), 0), (middle + reach).min(axis=0)
    return np.where(entering <= leaving, entering, np.inf)


def _first_triangle(vertices: Array, corners: Array, along: Array, both_sides: bool) -> tuple[float, Array] | None:
    """Distance and normal of the nearest hit by a ray from the origin."""
    # Seen along the ray, a hit triangle has corners on both sides of it in x and in y. Few have.
    across = np.linalg.svd(along[None])[2][1:]
    x, y = (vertices @ across.T).T
    sides = ((x > 0) + 2 * (x < 0) + 4 * (y > 0) + 8 * (y < 0)).astype(np.uint8)[corners]
    a, b, c = vertices[corners[sides[:, 0] & sides[:, 1] & sides[:, 2] == 0]].transpose(1, 0, 2)

    turns = np.array([np.cross(a, b) @ along, np.cross(b, c) @ along, np.cross(c, a) @ along])
    normals = np.cross(b - a, c - a)
    facing = normals @ along
    hit = (turns <= 0).all(axis=0) & (facing < 0)
    if both_sides:
        hit |= (turns >= 0).all(axis=0) & (facing > 0)
    distances = np.einsum("ti,ti->t", normals[hit], a[hit]) / facing[hit]
    if not (distances >= 0).any():
        return None
    first = np.where(distances >= 0, distances, np.inf).argmin()
    return float(distances[first]), normals[hit][first] * -np.sign(facing[hit][first])

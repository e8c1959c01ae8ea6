"""Rays as callers give them, and hits as they get them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshgpu.data.material import Material
from meshgpu.data.matrices import MatrixLike, as_transform
from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.ray_index import Nearest, ray_index
from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.geometry.rays import Rays
from meshgpu.geometry.transforms import inverse


@dataclass(frozen=True, eq=False)
class Hit:
    """`part` is the name of node `node`. `normal` is the triangle's, on the side the ray came from."""

    part: str
    node: int
    submesh: int
    point: Array
    normal: Array
    distance: float
    triangle: int = -1
    """Counted within its submesh."""


@dataclass(frozen=True, eq=False)
class Hits:
    """As `Hit`, with a row for each ray. A miss has an infinite distance and point, no normal, and indices of -1."""

    distance: Array
    point: Array
    normal: Array
    node: Array
    submesh: Array
    triangle: Array


@dataclass(frozen=True)
class Target:
    """What rays are cast at."""

    geometry: PlacedGeometry
    materials: list[Material]
    variant: str | None
    pose: Snapshot
    transform: MatrixLike | None

    def nearest(self, rays: Rays, limits: Array) -> Nearest:
        """With its normals in the rays' space."""
        index = ray_index(self.geometry, [material.double_sided for material in self.materials], self.variant)
        if self.transform is None:
            return index.cast(self.geometry, self.pose, rays, limits)
        if (to_model := inverse(as_transform(self.transform, "transform"))) is None:
            return Nearest(limits)
        nearest = index.cast(self.geometry, self.pose, rays.transformed(to_model), limits)
        nearest.normals = nearest.normals @ to_model[:3, :3].T
        return nearest


def cast_one(target: Target, origin: Any, direction: Any, max_distance: float) -> Hit | None:
    start, along = _vector("origin", origin), _vector("direction", direction)
    if not (length := math.hypot(*along.tolist())):
        raise UsageError("a ray's direction must not be zero")
    along = along / length
    nearest = target.nearest(Rays(start[None], along[None]), _limits(max_distance, 1))
    if (placement := nearest.placements[0]) < 0:
        return None
    node, submesh, _ = target.geometry.nodes.placements[placement].tolist()
    distance, normal = float(nearest.distances[0]), nearest.normals[0]
    normal = normal / -math.copysign(math.hypot(*normal.tolist()), normal.dot(along))
    name, triangle = target.geometry.nodes.names[node], int(nearest.triangles[0])
    return Hit(name, node, submesh, start + distance * along, normal, distance, triangle)


def cast_many(target: Target, origins: Any, directions: Any, max_distance: Any) -> Hits:
    starts, alongs = _vectors("origins", origins), unit_length(_vectors("directions", directions))
    if len(starts) != len(alongs) and 1 not in (len(starts), len(alongs)):
        raise UsageError(f"{len(starts)} origins for {len(alongs)} directions")
    if not alongs.any(axis=1).all():
        raise UsageError("a ray's direction must not be zero")
    rays = Rays(*np.broadcast_arrays(starts, alongs))
    nearest = target.nearest(rays, _limits(max_distance, len(rays.origins)))
    is_hit = nearest.placements >= 0
    placed = np.full((2, len(is_hit)), -1, np.int32)
    placed[:, is_hit] = target.geometry.nodes.placements[nearest.placements[is_hit], :2].T
    points = rays.origins + rays.directions * np.where(is_hit, nearest.distances, 0)[:, None]
    points[~is_hit] = np.inf
    normals = unit_length(nearest.normals)
    normals[np.einsum("ri,ri->r", normals, rays.directions) > 0] *= -1
    distances = np.where(is_hit, nearest.distances, np.inf)
    return Hits(distances, points, normals, placed[0], placed[1], nearest.triangles.astype(np.int32))


def _vector(name: str, value: Any) -> Array:
    vector = _numbers(name, value)
    if vector.shape != (3,) or not math.isfinite(sum(vector.tolist())):
        raise UsageError(f"a ray's {name} must be three finite numbers, not {value!r}")
    return vector


def _vectors(name: str, value: Any) -> Array:
    vectors = _numbers(name, value)
    if vectors.shape != (0,) and (vectors.ndim not in (1, 2) or vectors.shape[-1] != 3):
        raise UsageError(f"{name} must have the shape (N, 3), or (3,) for all rays; not {vectors.shape}")
    if not np.isfinite(vectors).all():
        raise UsageError(f"{name} hold NaN or infinity")
    return vectors.reshape(-1, 3)


def _limits(max_distance: Any, count: int) -> Array:
    if isinstance(max_distance, float) and max_distance >= 0:
        return np.full(count, max_distance)
    limits = _numbers("max_distance", max_distance)
    if limits.shape not in ((), (count,)) or not (limits >= 0).all():
        raise UsageError("max_distance must be 0 or more: one number, or one for each ray")
    return np.full(count, limits)


def _numbers(name: str, value: Any) -> Array:
    try:
        return np.asarray(value, np.float64)
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be numbers, not {value!r}") from None

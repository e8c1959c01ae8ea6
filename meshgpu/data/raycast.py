"""The first triangle that a ray meets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshgpu.data.material import Material
from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.geometry.rays import box_distances, first_triangle
from meshgpu.geometry.transforms import transform_points


@dataclass(frozen=True, eq=False)
class Hit:
    """`part` is the name of node `node`. `normal` is the triangle's, on the side the ray came from."""

    part: str
    node: int
    submesh: int
    point: Array
    normal: Array
    distance: float


def raycast(
    geometry: PlacedGeometry,
    materials: list[Material],
    snapshot: Snapshot,
    origin: Any,
    direction: Any,
    transform: Array,
) -> Hit | None:
    origin, direction = _vector("origin", origin), unit_length(_vector("direction", direction))
    if not direction.any():
        raise UsageError("a ray's direction must not be zero")
    if not geometry.submeshes or np.linalg.det(transform) == 0:
        return None
    # The direction is not normalised again, so distances stay those of the caller's space.
    to_model = np.linalg.inv(transform.astype(np.float64))
    start, along = transform_points(origin[None], to_model)[0], direction @ to_model[:3, :3]

    entering = box_distances(*geometry.boxes.posed(snapshot), start, along)
    candidates = np.flatnonzero(np.isfinite(entering) & snapshot.visible)
    nearest = None
    for placement in candidates[np.argsort(entering[candidates])].tolist():
        if nearest and entering[placement] > nearest.distance:
            break
        node, index, _ = geometry.nodes.placements[placement].tolist()
        submesh = geometry.submeshes[index]
        if submesh.primitive != "triangles":
            continue
        corners = geometry.indices[submesh.index_range].reshape(-1, 3)
        if snapshot.mirrored[placement]:
            corners = corners[:, ::-1]
        vertices = geometry.vertices(snapshot, placement) - start
        found = first_triangle(vertices, corners, along, materials[submesh.material].double_sided)
        if found and (not nearest or found[0] < nearest.distance):
            distance, normal = found[0], unit_length(found[1] @ to_model[:3, :3].T)
            nearest = Hit(geometry.nodes.names[node], node, index, origin + distance * direction, normal, distance)
    return nearest


def _vector(name: str, value: Any) -> Array:
    vector = np.asarray(value, np.float64)
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise UsageError(f"a ray's {name} must be three finite numbers, not {value!r}")
    return vector

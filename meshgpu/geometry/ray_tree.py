"""Rays against many triangles, through Embree's bounding volume hierarchy."""

import math
from functools import cache
from typing import Any

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.rays import Intersections, Rays

_ASKEW = np.array([0.31, 0.87, 0.38], np.float32)  # a direction that no wall is likely to lie along
_STEP = 2e-6  # past a back face, in a tree that is scaled to about 1
_MOST_STEPS = 10_000
_AXIS_SETS = [0], [1], [2], [0, 1], [0, 2], [1, 2]


@cache
def _embree() -> Any:
    """The package's two modules and a device, or None where it is not installed."""
    try:
        from embreex import mesh_construction, rtcore, rtcore_scene
    except ImportError:
        return None
    return rtcore_scene, mesh_construction, rtcore.EmbreeDevice()


def has_embree() -> bool:
    return _embree() is not None


class RayTree:
    """Embree does not cull back faces, so a ray that meets one goes on from just behind it.

    That would skip a front face in the same place, such as the floor under a crate. But two such faces point
    opposite ways, so the single-sided triangles are parted into two scenes by which way they point.
    """

    def __init__(self, vertices: Array, triangles: Array, is_double_sided: Array) -> None:
        """`is_double_sided` has an item for each of the (T, 3) `triangles`."""
        low, high = vertices.min(axis=0).astype(np.float64), vertices.max(axis=0).astype(np.float64)
        self._centre = (low + high) / 2
        self._scale = math.ldexp(1, -math.frexp(float(np.linalg.norm(high - low)) / 2)[1])
        local = ((vertices - self._centre) * self._scale).astype(np.float32)
        self._coordinates = np.unique(local)
        a, b, c = local[triangles.T]
        groups = np.where(is_double_sided, 2, np.einsum("ti,i->t", np.cross(b - a, c - a), _ASKEW) > 0)
        members = [np.flatnonzero(groups == group) for group in range(3)]
        self._scenes = [
            (_scene(local, triangles[numbers]), numbers, group < 2)
            for group, numbers in enumerate(members)
            if len(numbers)
        ]

    def intersect(self, rays: Rays) -> Intersections:
        origins, directions = (rays.origins - self._centre) * self._scale, rays.directions * self._scale
        lengths = np.sqrt(np.einsum("ri,ri->r", directions, directions))
        directions /= lengths[:, None]
        # Embree counts in float32, so a ray from afar starts again just outside the tree.
        skipped = np.maximum(-2 - np.einsum("ri,ri->r", origins, directions), 0)
        origins += directions * skipped[:, None]
        starts, ahead = np.minimum(np.maximum(origins, -1e9), 1e9).astype(np.float32), directions.astype(np.float32)
        nearest = self._nearest(starts, ahead)
        if not ahead.all():
            self._try_both_sides(starts, ahead, nearest)
        return Intersections((nearest.distances + skipped) / lengths, nearest.triangles, nearest.normals)

    def _nearest(self, origins: Array, directions: Array) -> Intersections:
        nearest = None
        for scene, numbers, culls in self._scenes:
            found = (_first_front_faces if culls else _first_faces)(scene, origins, directions)
            found = Intersections(
                found.distances, np.where(found.triangles < 0, -1, numbers.take(found.triangles)), found.normals
            )
            if nearest is None:
                nearest = found
            else:
                _keep_nearer(nearest, found, np.arange(len(origins)))
        assert nearest
        return nearest

    def _try_both_sides(self, origins: Array, directions: Array, nearest: Intersections) -> None:
        """To Embree, a ray that runs exactly along a side of a box is in it only if it is the lower side.

        So a ray straight down onto a mesh's border could miss. It is cast again, leaning the other ways.
        """
        sides = self._coordinates.take(self._coordinates.searchsorted(origins), mode="clip")
        along_a_side = (sides == origins) & (directions == 0)
        if not along_a_side.any():
            return
        for axes in _AXIS_SETS:
            if len(rays := along_a_side[:, axes].all(axis=1).nonzero()[0]):
                leaning = directions[rays]
                leaning[:, axes] = -1e-17
                _keep_nearer(nearest, self._nearest(origins[rays], leaning), rays)


def _keep_nearer(nearest: Intersections, found: Intersections, rays: Array) -> None:
    if len(nearer := (found.distances < nearest.distances[rays]).nonzero()[0]):
        for best, column in zip(nearest, found, strict=True):
            best[rays[nearer]] = column[nearer]


def _scene(vertices: Array, triangles: Array) -> Any:
    scenes, meshes, device = _embree()
    scene = scenes.EmbreeScene(device, robust=True)
    is_used = np.zeros(len(vertices), bool)  # embreex copies them slowly
    is_used[triangles] = True
    meshes.TriangleMesh(scene, vertices[is_used], (np.cumsum(is_used, dtype=np.int32) - 1)[triangles])
    return scene


def _first_faces(scene: Any, origins: Array, directions: Array) -> Intersections:
    """A miss has a distance beyond all hits."""
    found = scene.run(origins, directions, output=True)
    normals, triangles = found["Ng"], found["primID"]
    normals[triangles < 0] = 0  # embreex leaves them unset
    return Intersections(found["tfar"], triangles, normals)


def _first_front_faces(scene: Any, origins: Array, directions: Array) -> Intersections:
    found = _first_faces(scene, origins, directions)
    rays = _on_back_faces(found, directions)
    for attempt in range(1, _MOST_STEPS):
        if not len(rays):
            return found
        # The steps grow, or a ray that grazes its face would hardly leave it.
        passed = found.distances[rays] + np.float32(_STEP * attempt)
        further = _first_faces(scene, origins[rays] + directions[rays] * passed[:, None], directions[rays])
        found.distances[rays], found.triangles[rays], found.normals[rays] = further.distances + passed, *further[1:]
        rays = rays[_on_back_faces(further, directions[rays])]
    found.distances[rays], found.triangles[rays] = np.inf, -1
    return found


def _on_back_faces(found: Intersections, directions: Array) -> Array:
    return (np.einsum("ri,ri->r", found.normals, directions) > 0).nonzero()[0]

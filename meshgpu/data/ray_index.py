"""Finds what rays hit in a model, in any pose.

Rigid parts at rest are searched together, in one tree. A rigid part that has moved is searched in its own
space, in a tree of its submesh. Skinned and morphed parts are scanned, as is everything without Embree.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from meshgpu.data.part_boxes import PartBoxes
from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.records import submesh_columns
from meshgpu.data.rig import Snapshot
from meshgpu.geometry.arrays import Array, starts_of
from meshgpu.geometry.ray_tree import RayTree, has_embree
from meshgpu.geometry.rays import Intersections, Rays, box_distances, scan_triangles
from meshgpu.geometry.transforms import inverse, transform_points

_MOST_REPEATED_TRIANGLES = 500_000  # in the shared tree, beyond one placement of each submesh
_FEWEST_WORTH_SHARING = 3
_PAIRS_AT_ONCE = 1 << 18  # of a ray and a box

_INDEXES: "WeakKeyDictionary[PartBoxes, RayIndex]" = WeakKeyDictionary()


class Nearest:
    """Each ray's nearest hit so far. Its `distances` start as the limits."""

    def __init__(self, limits: Array) -> None:
        self.distances = limits
        self.placements = np.full(len(limits), -1)
        self.triangles = self.placements.copy()
        self.normals = np.zeros((len(limits), 3))

    def offer(self, rays: Array, found: Intersections, placements: Array | int) -> None:
        better = ((found.triangles >= 0) & (found.distances <= self.distances[rays])).nonzero()[0]
        if len(better):
            rays = rays[better]
            self.distances[rays], self.triangles[rays] = found.distances[better], found.triangles[better]
            self.normals[rays] = found.normals[better]
            self.placements[rays] = placements if isinstance(placements, int) else placements[better]


class _Posed(NamedTuple):
    is_shared: Array | None
    """(P,) the placements that lie where the shared tree has them. None if that tree is not worth asking."""
    apart: Array
    """The other visible placements of triangles."""
    all: Array
    boxes: tuple[Array, Array]


def _outliers(centres: Array, halves: Array) -> Array:
    """The boxes that reach so far that a tree around them would be too coarse for the others, in float32."""
    if not centres.size:
        return np.zeros(0, bool)
    reach = (np.abs(centres - np.median(centres, axis=1, keepdims=True)) + halves).max(axis=0)
    return reach > 100 * np.median(reach)


def ray_index(geometry: PlacedGeometry, double_sided: list[bool], variant: str | None) -> "RayIndex":
    """Made anew when vertices have moved, or a material has changed its sides."""
    index = _INDEXES.get(geometry.boxes)
    if index is None or index.double_sided != double_sided or (index.variant != variant and len(set(double_sided)) > 1):
        index = _INDEXES[geometry.boxes] = RayIndex(geometry, double_sided, variant)
    return index


class RayIndex:
    """It must not hold its geometry, or neither would ever be freed."""

    def __init__(self, geometry: PlacedGeometry, double_sided: list[bool], variant: str | None) -> None:
        """`double_sided` has an item for each material."""
        self.double_sided, self.variant = double_sided, variant
        submeshes, placed = geometry.submeshes, geometry.rig.placed_submeshes
        self._has_triangles = np.array([s.primitive == "triangles" for s in submeshes], bool)[placed]
        is_morphed = np.array([bool(s.morph_targets) for s in submeshes], bool)[placed]
        self._is_rigid = self._has_triangles & ~is_morphed & (geometry.rig.placed_skins < 0)
        counts = submesh_columns(submeshes)[3] // 3
        repeated = counts * np.maximum(np.bincount(placed[self._is_rigid], minlength=len(counts)) - 1, 0)
        order = np.argsort(repeated)
        fits = np.empty(len(counts), bool)
        fits[order] = np.cumsum(repeated[order]) <= _MOST_REPEATED_TRIANGLES
        self._is_shareable = self._is_rigid & fits[placed] & ~_outliers(*geometry.boxes.posed(geometry.rest))
        self._shared = np.flatnonzero(self._is_shareable)
        self._first_triangles = starts_of(counts[placed[self._shared]])
        self._shared_tree: RayTree | None = None
        self._own_trees: dict[int, RayTree] = {}
        self._poses: WeakKeyDictionary[Snapshot, _Posed] = WeakKeyDictionary()

    def cast(self, geometry: PlacedGeometry, pose: Snapshot, rays: Rays, limits: Array) -> Nearest:
        posed = self._poses.get(pose) or self._poses.setdefault(pose, self._sort_out(geometry, pose))
        nearest, every = Nearest(limits), np.arange(len(limits))
        if posed.is_shared is not None:
            self._shared_tree = self._shared_tree or self._build_shared_tree(geometry)
            distances, triangles, normals = self._shared_tree.intersect(rays)
            owners = self._first_triangles.searchsorted(triangles, "right") - 1
            placements = self._shared[owners]
            # A ray that met a part which is hidden or elsewhere must look at every part for itself.
            misled = ((triangles >= 0) & ~posed.is_shared[placements]).nonzero()[0]
            triangles = triangles - self._first_triangles[np.maximum(owners, 0)]
            if len(misled):
                triangles[misled] = -1
                self._cast_at_parts(geometry, pose, posed.all, posed.boxes, rays, misled, nearest)
            nearest.offer(every, Intersections(distances, triangles, normals), placements)
        if len(posed.apart):
            self._cast_at_parts(geometry, pose, posed.apart, posed.boxes, rays, every, nearest)
        return nearest

    def _sort_out(self, geometry: PlacedGeometry, pose: Snapshot) -> _Posed:
        shown, boxes = pose.visible & self._has_triangles, geometry.boxes.posed(pose)
        is_shared = shown & self._is_shareable & (pose.placed == geometry.rest.placed).all(axis=(1, 2))
        if np.count_nonzero(is_shared) < max(_FEWEST_WORTH_SHARING, len(self._shared) / 2) or not has_embree():
            return _Posed(None, np.flatnonzero(shown), np.flatnonzero(shown), boxes)
        return _Posed(is_shared, np.flatnonzero(shown & ~is_shared), np.flatnonzero(shown), boxes)

    def _build_shared_tree(self, geometry: PlacedGeometry) -> RayTree:
        vertices, triangles, sides, base = [], [], [], 0
        for placement in self._shared.tolist():
            submesh = geometry.submeshes[geometry.rig.placed_submeshes[placement]]
            # In float64, so that a part keeps its detail under a node that lies far off.
            matrix = geometry.rest.placed[placement].astype(np.float64)
            vertices.append(transform_points(geometry.positions[submesh.vertex_range], matrix))
            corners = geometry.indices[submesh.index_range].reshape(-1, 3) + np.int64(base)
            triangles.append(corners[:, ::-1] if geometry.rest.mirrored[placement] else corners)
            sides.append(self.double_sided[submesh.material])
            base += submesh.vertex_count
        by_triangle = np.repeat(sides, np.diff(self._first_triangles))
        return RayTree(np.concatenate(vertices), np.concatenate(triangles), by_triangle)

    def _cast_at_parts(
        self,
        geometry: PlacedGeometry,
        pose: Snapshot,
        placements: Array,
        boxes: tuple[Array, Array],
        rays: Rays,
        chosen: Array,
        nearest: Nearest,
    ) -> None:
        """The nearest boxes first, so that most parts are behind a hit before their turn comes."""
        centres, halves = boxes[0][:, placements], boxes[1][:, placements]
        step = max(_PAIRS_AT_ONCE // len(placements), 1)
        for start in range(0, len(chosen), step):
            some = chosen[start : start + step]
            entering = box_distances(centres, halves, rays.take(some))
            first = entering.min(axis=1)
            for part in first.argsort()[: np.count_nonzero(first < np.inf)].tolist():
                reaching = some[(entering[part] <= nearest.distances[some]) & (entering[part] < np.inf)]
                if len(reaching):
                    placement = int(placements[part])
                    nearest.offer(reaching, self._intersect(geometry, pose, placement, rays.take(reaching)), placement)
                elif first[part] > nearest.distances[some].max():
                    break

    def _intersect(self, geometry: PlacedGeometry, pose: Snapshot, placement: int, rays: Rays) -> Intersections:
        index = int(geometry.rig.placed_submeshes[placement])
        submesh = geometry.submeshes[index]
        triangles = geometry.indices[submesh.index_range].reshape(-1, 3)
        is_double_sided = self.double_sided[submesh.material]
        to_part = inverse(pose.placed[placement]) if self._is_rigid[placement] else None
        if to_part is None:
            wound = triangles[:, ::-1] if pose.mirrored[placement] else triangles
            return scan_triangles(geometry.vertices(pose, placement), wound, is_double_sided, rays)
        vertices, rays = geometry.positions[submesh.vertex_range], rays.transformed(to_part)
        if not has_embree():
            found = scan_triangles(vertices, triangles, is_double_sided, rays)
        else:
            if index not in self._own_trees:
                self._own_trees[index] = RayTree(vertices, triangles, np.full(len(triangles), is_double_sided))
            found = self._own_trees[index].intersect(rays)
        return Intersections(found.distances, found.triangles, found.normals @ to_part[:3, :3].T)

"""What readers produce, and `flatten` turns into a `ModelData`. Nothing here is checked yet."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from meshgpu.data.cameras import Camera
from meshgpu.data.channels import Channel
from meshgpu.data.lights import Light
from meshgpu.data.material import Material
from meshgpu.data.records import ATTRIBUTES, CORNERS, Primitive, Skin
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import compose, decompose
from meshgpu.geometry.welding import unique_rows


@dataclass
class Mesh:
    """One submesh to be."""

    name: str
    arrays: dict[str, Array]
    """Any of `ATTRIBUTES`, and the morph arrays as (V, targets, width).

    Joints and weights may be of any width.
    """
    indices: Array
    primitive: Primitive = "triangles"
    material: int = 0
    morph_targets: tuple[str, ...] = ()
    faceted: bool = False
    """Whether missing normals are to be flat."""
    smoothing_scope: int | None = None
    """Meshes of one scope share a space, and missing normals are smoothed across them."""
    face_groups: Array | None = None
    """(T,) int32 smoothing groups for `creased_normals`, if the file states any."""
    extras: Any = None
    is_sound: bool = False
    """Set by a reader that has checked all its meshes together, and knows that this one needs no repair."""
    variant_materials: tuple[int, ...] = ()
    origin: Array | None = None
    """(3,) float64: what the positions count from, if they lie far off. Not for a skinned or morphed mesh."""

    @property
    def vertex_count(self) -> int:
        return len(self.arrays["positions"])

    def array_or_default(self, name: str) -> Array:
        if name in self.arrays:
            return self.arrays[name]
        attribute = ATTRIBUTES[name]
        return np.full((self.vertex_count, attribute.width), attribute.default, attribute.dtype)

    def with_vertices(self, chosen: Array, indices: Array) -> "Mesh":
        arrays = {name: array.take(chosen, axis=0) for name, array in self.arrays.items()}
        return replace(self, arrays=arrays, indices=indices)

    def with_primitives(self, chosen: Array) -> "Mesh":
        """`chosen` is a bool for each primitive."""
        indices = self.indices.reshape(-1, CORNERS[self.primitive])[chosen].reshape(-1)
        return replace(
            self, indices=indices, face_groups=None if self.face_groups is None else self.face_groups[chosen]
        )

    def welded(self) -> "Mesh":
        """With the vertices merged that agree in every array."""
        kept, numbers = unique_rows(self.arrays.values())
        return self if len(kept) == self.vertex_count else self.with_vertices(kept, numbers.take(self.indices))

    def compacted(self) -> "Mesh":
        """Without the vertices that no index names."""
        if len(self.indices) * 8 < self.vertex_count:
            return self.with_vertices(*np.unique(self.indices, return_inverse=True))
        used = np.zeros(self.vertex_count, bool)
        used[self.indices] = True
        if used.all():
            return self
        return self.with_vertices(np.flatnonzero(used), (np.cumsum(used, dtype=np.uint32) - 1)[self.indices])


@dataclass
class Graph:
    """Nodes, parents first. Each has a matrix or a TRS."""

    names: list[str] = field(default_factory=list)
    parents: list[int] = field(default_factory=list)
    matrices: dict[int, Any] = field(default_factory=dict)
    trs: list[Sequence[float]] = field(default_factory=list)
    """Twelve numbers for each node; ignored where it has a matrix."""
    placements: list[tuple[int, int, int]] = field(default_factory=list)
    """Node, mesh and skin (or -1)."""
    morph_weights: dict[int, Sequence[float]] = field(default_factory=dict)
    extras: dict[int, Any] = field(default_factory=dict)
    hidden: list[int] = field(default_factory=list)

    def add(
        self,
        name: str,
        parent: int = -1,
        *,
        matrix: Any = None,
        trs: Sequence[float] = (0, 0, 0, 1, 0, 0, 0, 1, 1, 1, 1, 1),
    ) -> int:
        node = len(self.names)
        self.names.append(name)
        self.parents.append(parent)
        self.trs.append(trs)
        if matrix is not None:
            self.matrices[node] = matrix
        return node

    def transforms(self, dtype: type = np.float32) -> tuple[Array, Array]:
        """Every node's transform in both forms: (N, 4, 4) and (N, 3, 4)."""
        trs: Array = np.array(self.trs, dtype).reshape(len(self.names), 3, 4)
        lengths = np.linalg.norm(trs[:, 1], axis=1, keepdims=True)
        trs[:, 1] = np.where(lengths == 0, (0, 0, 0, 1), trs[:, 1] / np.where(lengths == 0, 1, lengths))
        matrices = compose(trs)
        if given := list(self.matrices):
            matrices[given] = np.array(list(self.matrices.values()), dtype).reshape(len(given), 4, 4)
            matrices[:, :, 3] = (0, 0, 0, 1)
            trs[given] = decompose(matrices[given])
        return matrices, trs


@dataclass
class Clip:
    """One `Animation` to be. A duration of 0 means up to the last key."""

    name: str
    duration: float
    channels: Sequence[Channel]
    """A reader that has them as `Channels` saves an object for each."""
    stretches: Sequence[Channel] = ()


@dataclass
class Scene:
    meshes: list[Mesh]
    materials: list[Material]
    graph: Graph
    skins: list[Skin] = field(default_factory=list)
    animations: list[Clip] = field(default_factory=list)
    extras: Any = field(default_factory=dict)
    cameras: list[Camera] = field(default_factory=list)
    lights: list[Light] = field(default_factory=list)
    """Neither these nor the cameras are at their nodes yet."""
    variants: list[str] = field(default_factory=list)


def single_mesh_scene(mesh: Mesh, material: Material) -> Scene:
    graph = Graph()
    graph.placements.append((graph.add(mesh.name), 0, -1))
    return Scene([mesh], [material], graph)

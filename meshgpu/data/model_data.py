"""A whole model in memory."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from meshgpu.data.animation import Animation
from meshgpu.data.bounds import PartBoxes, exact_bounds
from meshgpu.data.deform import posed_triangles
from meshgpu.data.material import Material, images_of
from meshgpu.data.nodes import NodeTree
from meshgpu.data.pose import Pose, snapshot_of
from meshgpu.data.raycast import Hit, raycast
from meshgpu.data.records import ATTRIBUTES, ModelWarning, Skin, Submesh
from meshgpu.data.rig import Rig, Snapshot
from meshgpu.errors import UsageError, unknown_name
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import IDENTITY, MatrixLike, as_transform


@dataclass(eq=False, repr=False, kw_only=True)
class ModelData:
    """Every submesh's vertices, end to end in one array per attribute. Get one from `read_model`."""

    name: str
    positions: Array
    """(V, 3) float32, each submesh in its own space; `nodes` places them."""
    normals: Array
    """(V, 3) float32, of unit length. Zero for points and lines that have none."""
    texcoords: Array
    """(V, 2) float32, with the origin top left."""
    indices: Array
    """Flat uint16 or uint32, counted from each submesh's `base_vertex`."""
    submeshes: list[Submesh]
    materials: list[Material]
    nodes: NodeTree
    tangents: Array | None = None
    """(V, 4) float32, with the handedness in w."""
    colors: Array | None = None
    """(V, 4) float32, linear."""
    texcoords1: Array | None = None
    joints: Array | None = None
    """(V, 4) uint16, into the joints of the placement's skin."""
    weights: Array | None = None
    """(V, 4) float32 that sum to 1, or all zero for a vertex that follows its node."""
    morph_positions: Array | None = None
    """(M, 3) float32 displacements; see `Submesh.base_morph`."""
    morph_normals: Array | None = None
    skins: list[Skin] = field(default_factory=list)
    animations: list[Animation] = field(default_factory=list)
    warnings: list[ModelWarning] = field(default_factory=list)

    @cached_property
    def bounds(self) -> Array:
        """(2, 3) lowest and highest corner at rest, in model space."""
        return exact_bounds(self, self._rest)

    @property
    def nbytes(self) -> int:
        """Memory taken by the vertices, indices, morph targets and images."""
        arrays = [*vertex_arrays(self).values(), self.indices, self.morph_positions, self.morph_normals]
        arrays += [image.pixels for image in images_of(self.materials)]
        return sum(array.nbytes for array in arrays if array is not None)

    def pose(self, clip: str | int | Animation | None = None, seconds: float = 0.0, *, loop: bool = True) -> Pose:
        """The rest pose, or `clip` at `seconds`. Outside its duration a clip loops, or else holds its end.

        `clip` is a name, an index, or an `Animation` of another model with the same node names.
        """
        pose = Pose(self)
        if clip is not None:
            animation = self._clip(clip)
            if not isinstance(seconds, Real) or not math.isfinite(seconds):
                raise UsageError(f"seconds must be a finite number, not {seconds!r}")
            duration = animation.duration
            if not 0 <= seconds <= duration:
                seconds = seconds % duration if loop and duration else min(max(seconds, 0), duration)
            pose._play(animation, seconds)
        return pose

    def triangles(self, pose: Pose | None = None) -> Array:
        """(T, 3, 3) in model space, as drawn: every visible placement, counter-clockwise from the front."""
        return posed_triangles(self, snapshot_of(self, pose))

    def raycast(
        self, origin: Any, direction: Any, pose: Pose | None = None, *, transform: MatrixLike | None = None
    ) -> Hit | None:
        """The nearest drawn triangle along a ray, or None. With `transform`, ray and hit are in world space."""
        matrix = IDENTITY if transform is None else as_transform(transform, "transform")
        return raycast(self, snapshot_of(self, pose), origin, direction, matrix)

    def __repr__(self) -> str:
        return f"<ModelData {self.name!r}: {len(self.submeshes)} submeshes, {len(self.positions)} vertices>"

    def __getstate__(self) -> dict[str, Any]:
        return {member.name: getattr(self, member.name) for member in fields(self)}

    @cached_property
    def _rig(self) -> Rig:
        return Rig(self.nodes, self.skins)

    @cached_property
    def _rest(self) -> Snapshot:
        return self._rig.snapshot(self.nodes.matrices, self.nodes.morph_weights, self._rig.all_visible)

    @cached_property
    def _boxes(self) -> PartBoxes:
        return PartBoxes(self)

    @cached_property
    def _submesh_indices(self) -> dict[Submesh, int]:
        return {submesh: index for index, submesh in enumerate(self.submeshes)}

    def _forget_bounds(self) -> None:
        self.__dict__.pop("bounds", None)
        self.__dict__.pop("_boxes", None)

    def _clip(self, clip: str | int | Animation) -> Animation:
        if isinstance(clip, Animation):
            return clip
        if isinstance(clip, int | np.integer):
            if not -len(self.animations) <= clip < len(self.animations):
                raise UsageError(f"{self.name} has {len(self.animations)} clip(s), so no clip {clip}")
            return self.animations[clip]
        for animation in self.animations:
            if animation.name == clip:
                return animation
        raise unknown_name(f"clip in {self.name}", clip, (animation.name for animation in self.animations))


def vertex_arrays(data: ModelData) -> dict[str, Array]:
    """The attributes that the model has, by name."""
    return {name: array for name in ATTRIBUTES if (array := getattr(data, name)) is not None}


def submesh_columns(data: ModelData) -> Array:
    """(5, S) int64: base vertex, vertex count, base index, index count and material of each submesh."""
    rows = [(s.base_vertex, s.vertex_count, s.base_index, s.index_count, s.material) for s in data.submeshes]
    return np.array(rows, np.int64).reshape(-1, 5).T

"""A whole model in memory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from meshgpu.data.animation import Animation, at_home_in
from meshgpu.data.block_image import bytes_of
from meshgpu.data.borrowing.retargeting import retargeted
from meshgpu.data.cameras import Camera
from meshgpu.data.from_arrays import mesh_fields
from meshgpu.data.lights import Light
from meshgpu.data.material import Material, images_of
from meshgpu.data.matrices import MatrixLike
from meshgpu.data.nodes import NodeTree, tree_of
from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.playing import crowd_playing, find_clip, time_within
from meshgpu.data.pose import Pose, snapshot_of
from meshgpu.data.pose_state import PoseState
from meshgpu.data.poses import Poses
from meshgpu.data.raycast import Hit, Hits, Target, cast_many, cast_one
from meshgpu.data.records import ATTRIBUTES, MORPHED_ATTRIBUTES, ModelWarning, Skin, Submesh
from meshgpu.data.stored import fields_of, restore_fields
from meshgpu.data.watchers import tell_watchers
from meshgpu.errors import unknown_name
from meshgpu.geometry.arrays import Array


@dataclass(eq=False, repr=False, kw_only=True)
class ModelData:
    """Every submesh's vertices, end to end in one array per attribute. Get one from `read_model` or `from_arrays`."""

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
    """May be given as a list of `Node`."""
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
    extras: Any = field(default_factory=dict)
    """What the author attached to the scene."""
    cameras: list[Camera] = field(default_factory=list)
    lights: list[Light] = field(default_factory=list)
    """In model space, at rest, as the cameras are. They light nothing until they are put into a `Lighting`."""
    morph_colors: Array | None = None
    """(M, 4) float32, with the rows of `morph_positions`. Likewise (M, 2) for the UVs."""
    morph_texcoords: Array | None = None
    morph_texcoords1: Array | None = None
    variants: list[str] = field(default_factory=list)
    """The names of the sets of materials that the file offers."""
    variant: str | None = None
    """The one in use, or None for the default materials. Assigning to it changes each submesh's `material`."""

    @classmethod
    def from_arrays(
        cls,
        positions: Any,
        faces: Any = None,
        normals: Any = None,
        texcoords: Any = None,
        colors: Any = None,
        material: Material | None = None,
        crease_angle: float | None = None,
    ) -> "ModelData":
        """A model of one submesh, whose vertices are the caller's, in the same order.

        Args:
            positions: (V, 3), in any numeric type.
            faces: (F, 3) triangles, (F, 4) quads, (F, 2) lines or (F, 1) points. None makes each vertex a point.
            normals: (V, 3). If None, each is averaged from the faces that use its vertex.
            texcoords: (V, 2), with the origin top left.
            colors: (V, 3) or (V, 4): linear floats, or sRGB integers from 0 to 255.
            material: white by default.
            crease_angle: in degrees. If given, missing normals are made as for a file, and the copies of vertices
                that hard edges need follow the caller's.
        """
        return cls(**mesh_fields(positions, faces, normals, texcoords, colors, material, crease_angle))

    @property
    def bounds(self) -> Array:
        """(2, 3) lowest and highest corner at rest, in model space."""
        return self._geometry.rest_bounds

    @bounds.setter
    def bounds(self, corners: Array) -> None:
        self._geometry.rest_bounds = corners

    @property
    def nbytes(self) -> int:
        """Memory taken by the vertices, indices, morph targets and images."""
        arrays = [*vertex_arrays(self).values(), self.indices, self.morph_positions, self.morph_normals]
        arrays += [getattr(self, name) for name in MORPHED_ATTRIBUTES]
        return sum(array.nbytes for array in arrays if array is not None) + sum(
            map(bytes_of, images_of(self.materials))
        )

    def pose(self, clip: str | int | Animation | None = None, seconds: float = 0.0, *, loop: bool = True) -> Pose:
        """The rest pose, or `clip` at `seconds`. Outside its duration a clip loops, or else holds its end.

        `clip` is a name, an index, or an `Animation` from another file of the same figure.
        """
        state = PoseState(self._geometry)
        if clip is not None:
            animation = find_clip(self.name, self.animations, clip)
            state.play(animation, time_within(animation.duration, seconds, loop))
        return Pose(state)

    def poses(self, clips: Any, seconds: Any, loop: Any = True) -> Poses:
        """`pose` for N copies at once. Each argument is one for all, or N."""
        return Poses(crowd_playing(self._geometry, self.animations, clips, seconds, loop))

    def retarget(
        self, clip: str | int | Animation, names: Mapping[str, str] | None = None, in_place: bool = False
    ) -> Animation:
        """A clip for this model's proportions: it keeps these bone lengths, and its travel is scaled to this size.

        Args:
            clip: usually an `Animation` of another figure, whose joints have the same axes.
            names: from the clip's names of joints to this model's, where they differ.
            in_place: whether to take the horizontal travel out.
        """
        animation = find_clip(self.name, self.animations, clip)
        return retargeted(animation, self.nodes, self._geometry.rig.joint_nodes, names, in_place)

    def triangles(self, pose: Pose | None = None) -> Array:
        """(T, 3, 3) in model space, as drawn: every visible placement, counter-clockwise from the front."""
        return self._geometry.triangles(snapshot_of(pose, self._geometry))

    def raycast(
        self,
        origin: Any,
        direction: Any,
        pose: Pose | None = None,
        *,
        transform: MatrixLike | None = None,
        max_distance: float = math.inf,
    ) -> Hit | None:
        """The nearest drawn triangle along a ray, or None. With `transform`, ray and hit are in world space."""
        return cast_one(self._target(pose, transform), origin, direction, max_distance)

    def raycast_many(
        self,
        origins: Any,
        directions: Any,
        pose: Pose | None = None,
        transform: MatrixLike | None = None,
        max_distance: Any = math.inf,
    ) -> Hits:
        """`raycast` for (N, 3) rays at once. One origin, direction or distance may stand for all."""
        return cast_many(self._target(pose, transform), origins, directions, max_distance)

    @cached_property
    def _geometry(self) -> PlacedGeometry:
        return PlacedGeometry.of(self)

    def _target(self, pose: Pose | None, transform: MatrixLike | None) -> Target:
        return Target(self._geometry, self.materials, self.variant, snapshot_of(pose, self._geometry), transform)

    def __repr__(self) -> str:
        return f"<ModelData {self.name!r}: {len(self.submeshes)} submeshes, {len(self.positions)} vertices>"

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)
        if any(clip.skeleton is None for clip in self.animations):
            self.animations = [at_home_in(clip, self.nodes) for clip in self.animations]

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "nodes" and not isinstance(value, NodeTree):
            value = tree_of(value, self.submeshes)
        elif name == "variant" and (value is not None or self.variants):
            _choose_variant(self, value)
        super().__setattr__(name, value)
        if name in PlacedGeometry.__dataclass_fields__:
            vars(self).pop("_geometry", None)
        elif name in ("materials", "variant"):
            tell_watchers(self)


def _choose_variant(data: ModelData, variant: str | None) -> None:
    """The list is changed in place, so that poses and all else that depends on the geometry stay valid."""
    if variant is not None and variant not in data.variants:
        raise unknown_name(f"variant in {data.name}", variant, data.variants)
    column = 0 if variant is None else 1 + data.variants.index(variant)
    for at, submesh in enumerate(data.submeshes):
        if column < len(submesh.variant_materials) and submesh.material != submesh.variant_materials[column]:
            data.submeshes[at] = replace(submesh, material=submesh.variant_materials[column])


def geometry_of(data: ModelData) -> PlacedGeometry:
    return data._geometry  # noqa: SLF001


def with_own_vertices(data: ModelData) -> ModelData:
    """A twin whose vertex arrays are writable copies. It shares all else, and takes the same poses."""
    copies: dict[str, Any] = {name: array.copy() for name, array in vertex_arrays(data).items()}
    twin = replace(data, submeshes=list(data.submeshes), **copies)
    geometry_of(twin).rig = geometry_of(data).rig
    return twin


def vertex_arrays(data: ModelData) -> dict[str, Array]:
    """The attributes that the model has, by name."""
    return {name: array for name in ATTRIBUTES if (array := getattr(data, name)) is not None}

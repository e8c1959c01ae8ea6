"""All that differs between two copies of a model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from meshgpu.data.cameras import Camera, placed_camera
from meshgpu.data.channels import PATH_WIDTHS, TRS_ROWS
from meshgpu.data.lights import Light, placed_light
from meshgpu.data.matrices import MatrixLike, as_transforms
from meshgpu.data.part_names import Part, Parts, all_nodes, joint_span, nodes_and_submeshes, nodes_named, one_node_each
from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.pose_state import PoseState, migrated_state
from meshgpu.data.records import Submesh
from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError, unknown_name
from meshgpu.geometry.arrays import Array, unit_length

if TYPE_CHECKING:
    from meshgpu.data.model_data import ModelData


class Pose:
    """Node transforms, hidden parts and morph weights. Get one from `ModelData.pose`."""

    def __init__(self, data: ModelData | PoseState) -> None:
        self._state = data if isinstance(data, PoseState) else PoseState(PlacedGeometry.of(data))

    def find(self, name: str) -> int:
        """The index of the first node with this name, or that places a submesh with this name."""
        return nodes_named(self._state.geometry, name)[0]

    def matrix(self, part: Part) -> Array:
        """(4, 4) from the part's space to model space, for attaching things to it."""
        return self._state.snapshot().world[self._nodes([part])[0]].copy()

    def joint_matrices(self, skin: int = 0) -> Array:
        """(J, 4, 4) from bind space to model space, for a shader that skins by itself. `data.joints` index them."""
        return self._state.snapshot().joints[joint_span(self._state.geometry, skin)].copy()

    @property
    def bounds(self) -> Array:
        """(2, 3) lowest and highest corner of the visible parts, in model space."""
        return self._state.geometry.bounds(self._state.snapshot())

    @property
    def cameras(self) -> list[Camera]:
        """The model's, where this pose puts them."""
        return [placed_camera(camera, self._state.snapshot().world) for camera in self._state.geometry.cameras]

    @property
    def lights(self) -> list[Light]:
        """The model's, where this pose puts them, without those that it hides."""
        world, hidden = self._state.snapshot().world, self._state.hidden_nodes()
        lights = self._state.geometry.lights
        return [placed_light(light, world) for light in lights if light.node is None or not hidden[light.node]]

    def hide(self, parts: Parts | Submesh | Iterable[Submesh]) -> None:
        """Hide nodes with all below them (every node of that name), or a `Submesh` wherever it is placed."""
        self._state.set_hidden(*nodes_and_submeshes(self._state.geometry, parts), True)

    def show(self, parts: Parts | Submesh | Iterable[Submesh]) -> None:
        """Undo `hide`."""
        self._state.set_hidden(*nodes_and_submeshes(self._state.geometry, parts), False)

    def set_transform(
        self,
        parts: Parts,
        matrix: MatrixLike | None = None,
        *,
        translation: Any = None,
        rotation: Any = None,
        scale: Any = None,
    ) -> None:
        """Replace the transform relative to the parent: whole, or only the components given.

        For N parts, each value is one for all or an array of N. `rotation` is a quaternion, x y z w.
        """
        nodes = self._nodes(parts)
        components = {"translation": translation, "rotation": rotation, "scale": scale}
        given = {path: value for path, value in components.items() if value is not None}
        if (matrix is None) == (not given):
            raise UsageError("set_transform takes either a matrix, or translation, rotation and scale")
        if matrix is not None:
            self._state.set_matrices(nodes, self._one_for_each(nodes, matrix))
            return
        trs = self._state.trs()[nodes]
        for path, value in given.items():
            trs[:, TRS_ROWS[path], : PATH_WIDTHS[path]] = _component(path, value, len(nodes))
        self._state.set_trs(nodes, trs)

    def move(self, parts: Parts, matrix: MatrixLike) -> None:
        """Apply `matrix` on top of the current transform, about the part's own origin and axes."""
        nodes = self._nodes(parts)
        self._state.set_matrices(nodes, self._one_for_each(nodes, matrix) @ self._state.local[nodes])

    def set_weight(self, target: str | int, weight: float, part: Part | None = None) -> None:
        """Set a morph target's weight on `part`, or on every part that has the target."""
        if not np.isfinite(weight):
            raise UsageError(f"a morph weight must be finite, not {weight}")
        self._state.set_weights(self._weight_indices(target, part), weight)

    def weight(self, target: str | int, part: Part | None = None) -> float:
        """A morph target's weight on `part`, or on the first part that has the target."""
        return float(self._state.morph_weights.reshape(-1)[self._weight_indices(target, part)[0]])

    def blend(self, other: Pose, amount: float, parts: Parts | None = None) -> Pose:
        """A new pose, `amount` (0 to 1) of the way to `other`. Parts are hidden as in the nearer pose.

        With `parts`, only those and all below them blend. The rest stays as it is in this pose.
        """
        target = state_of(other, geometry := self._state.geometry)
        if not 0 <= amount <= 1:
            raise UsageError(f"amount must be between 0 and 1, not {amount}")
        return Pose(self._state.blended(target, amount, None if parts is None else all_nodes(geometry, parts)))

    def copy(self) -> Pose:
        return Pose(self._state.copy())

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._state = stored.get("_state") or migrated_state(stored)

    def _nodes(self, parts: Any) -> Array:
        return one_node_each(self._state.geometry, parts)

    @staticmethod
    def _one_for_each(nodes: Array, matrix: MatrixLike) -> Array:
        matrices = as_transforms(matrix, "matrix")
        if len(matrices) not in (1, len(nodes)):
            raise UsageError(f"{len(matrices)} matrices for {len(nodes)} parts")
        return matrices

    def _weight_indices(self, target: str | int, part: Part | None) -> list[int]:
        tree, submeshes = self._state.geometry.nodes, self._state.geometry.submeshes
        nodes = np.flatnonzero(np.diff(tree.morph_rows)) if part is None else self._nodes([part])
        if not np.diff(tree.morph_rows)[nodes].any():  # a node with instances has its meshes on them
            nodes = np.flatnonzero(np.isin(tree.parents, nodes))
        indices = []
        known: list[str] = []
        for node in nodes.tolist():
            placed = (submeshes[submesh].morph_targets for submesh in tree[node].submeshes)
            names = max(placed, key=len, default=())
            known += names
            if target in (names if isinstance(target, str) else range(len(names))):
                within = names.index(target) if isinstance(target, str) else target
                indices.append(4 * int(tree.morph_rows[node]) + within)
        if not indices:
            raise unknown_name("morph target", target, known)
        return indices


def state_of(pose: Pose, geometry: PlacedGeometry) -> PoseState:
    """The arrays behind a pose, which must be one of `geometry`."""
    if not isinstance(pose, Pose):
        raise UsageError(f"a pose comes from ModelData.pose(); this is a {type(pose).__name__}")
    state = pose._state  # noqa: SLF001
    check_fit(state.geometry, geometry)
    return state


def check_fit(posed: PlacedGeometry, geometry: PlacedGeometry) -> None:
    if not geometry.rig.fits(posed.rig):
        raise UsageError(f"this pose belongs to {posed.name}, not to {geometry.name}")


def snapshot_of(pose: Pose | None, geometry: PlacedGeometry) -> Snapshot:
    return geometry.rest if pose is None else state_of(pose, geometry).snapshot()


def _component(path: str, value: Any, count: int) -> Array:
    if hasattr(value, "w") and hasattr(value, "to_list"):
        value = (value.x, value.y, value.z, value.w)  # PyGLM lists w first
    try:
        values = np.broadcast_to(np.asarray(value, np.float32), (count, PATH_WIDTHS[path]))
    except (TypeError, ValueError):
        raise UsageError(f"{path} takes {PATH_WIDTHS[path]} numbers for each part") from None
    if not np.isfinite(values).all():
        raise UsageError(f"{path} holds NaN or infinity")
    return unit_length(values) if path == "rotation" else values

"""All that differs between two copies of a model."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from meshgpu.data.animation import PATH_WIDTHS, TRS_ROWS, Animation
from meshgpu.data.bounds import exact_bounds
from meshgpu.data.records import Submesh
from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError, unknown_name
from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.geometry.transforms import MatrixLike, as_transforms, compose, decompose, slerp

if TYPE_CHECKING:
    from meshgpu.data.model_data import ModelData

Part: TypeAlias = str | int
"""A node's index or name. A submesh's name stands for the node that places it."""
Parts: TypeAlias = Part | Iterable[Part]


class Pose:
    """Node transforms, hidden parts and morph weights. Get one from `ModelData.pose`."""

    def __init__(self, data: ModelData) -> None:
        self._data = data
        self._local = data.nodes.matrices.copy()
        self._values = data._rig.rest_values.copy()
        self._hidden_nodes = np.zeros(len(self._local), bool)
        self._hidden_submeshes: frozenset[int] = frozenset()
        self._given_as_matrix = np.zeros(len(self._local), bool)
        self._visible: Array | None = data._rig.all_visible
        self._frozen: Snapshot | None = None

    def find(self, name: str) -> int:
        """The index of the first node with this name, or that places a submesh with this name."""
        return self._named(name)[0]

    def matrix(self, part: Part) -> Array:
        """(4, 4) from the part's space to model space, for attaching things to it."""
        return self._snapshot().world[self._nodes([part])[0]].copy()

    @property
    def bounds(self) -> Array:
        """(2, 3) lowest and highest corner of the visible parts, in model space."""
        return exact_bounds(self._data, self._snapshot())

    def hide(self, parts: Parts | Submesh | Iterable[Submesh]) -> None:
        """Hide nodes with all below them (every node of that name), or a `Submesh` wherever it is placed."""
        self._set_hidden(parts, True)

    def show(self, parts: Parts | Submesh | Iterable[Submesh]) -> None:
        """Undo `hide`."""
        self._set_hidden(parts, False)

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
            self._set_matrices(nodes, self._one_for_each(nodes, matrix))
            return
        trs = self._current_trs()[nodes]
        for path, value in given.items():
            trs[:, TRS_ROWS[path], : PATH_WIDTHS[path]] = _component(path, value, len(nodes))
        self._set_trs(nodes, trs)

    def move(self, parts: Parts, matrix: MatrixLike) -> None:
        """Apply `matrix` on top of the current transform, about the part's own origin and axes."""
        nodes = self._nodes(parts)
        self._set_matrices(nodes, self._one_for_each(nodes, matrix) @ self._local[nodes])

    def set_weight(self, target: str | int, weight: float, part: Part | None = None) -> None:
        """Set a morph target's weight on `part`, or on every part that has the target."""
        if not np.isfinite(weight):
            raise UsageError(f"a morph weight must be finite, not {weight}")
        self._weights.reshape(-1)[self._weight_indices(target, part)] = weight
        self._frozen = None

    def weight(self, target: str | int, part: Part | None = None) -> float:
        """A morph target's weight on `part`, or on the first part that has the target."""
        return float(self._weights.reshape(-1)[self._weight_indices(target, part)[0]])

    def blend(self, other: Pose, amount: float) -> Pose:
        """A new pose, `amount` (0 to 1) of the way to `other`. Parts are hidden as in the nearer pose."""
        check_pose(self._data, other)
        if not 0 <= amount <= 1:
            raise UsageError(f"amount must be between 0 and 1, not {amount}")
        mixed = (self if amount < 0.5 else other).copy()
        nodes = np.flatnonzero((self._local != other._local).any(axis=(1, 2)))
        start, end = self._current_trs()[nodes], other._current_trs()[nodes]
        trs = start + (end - start) * np.float32(amount)
        trs[:, 1] = slerp(start[:, 1], end[:, 1], amount)
        mixed._set_trs(nodes, trs)
        mixed._weights[:] = self._weights + (other._weights - self._weights) * amount
        return mixed

    def copy(self) -> Pose:
        twin = copy.copy(self)
        for name in ("_local", "_values", "_hidden_nodes", "_given_as_matrix"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_frozen": None}

    @property
    def _trs(self) -> Array:
        return self._values[: 3 * len(self._local)].reshape(-1, 3, 4)

    @property
    def _weights(self) -> Array:
        return self._values[3 * len(self._local) :]

    def _play(self, clip: Animation, seconds: float) -> None:
        sampler = self._data._rig.sampler(clip)
        sampler.sample(seconds, self._values)
        self._local[sampler.nodes] = compose(self._trs.take(sampler.nodes, axis=0))

    def _snapshot(self) -> Snapshot:
        if self._frozen is None:
            rig = self._data._rig
            if self._visible is None:
                hidden = rig.tree.with_descendants(self._hidden_nodes)[rig.placed_nodes]
                self._visible = ~(hidden | np.isin(rig.placed_submeshes, list(self._hidden_submeshes)))
            self._frozen = rig.snapshot(self._local, self._weights, self._visible)
        return self._frozen

    def _current_trs(self) -> Array:
        # Matrices are taken apart only when needed: moving parts every frame should not pay for it.
        if self._given_as_matrix.any():
            self._trs[self._given_as_matrix] = decompose(self._local[self._given_as_matrix])
            self._given_as_matrix[:] = False
        return self._trs

    def _set_trs(self, nodes: Array, trs: Array) -> None:
        self._trs[nodes] = trs
        self._local[nodes] = compose(trs)
        self._given_as_matrix[nodes] = False
        self._frozen = None

    def _set_matrices(self, nodes: Array, matrices: Array) -> None:
        self._local[nodes] = matrices
        self._given_as_matrix[nodes] = True
        self._frozen = None

    def _set_hidden(self, parts: Any, hidden: bool) -> None:
        nodes: list[int] = []
        submeshes = set()
        for part in parts if _is_several(parts) else [parts]:
            if isinstance(part, Submesh):
                submeshes.add(self._submesh_index(part))
            else:
                nodes += self._named(part) if isinstance(part, str) else [part]
        self._hidden_nodes[self._nodes(nodes)] = hidden
        before = self._hidden_submeshes
        self._hidden_submeshes = before | submeshes if hidden else before - submeshes
        self._visible = self._frozen = None

    def _submesh_index(self, submesh: Submesh) -> int:
        try:
            return self._data._submesh_indices[submesh]
        except KeyError:
            raise UsageError(f"submesh {submesh.name!r} is not one of this model's") from None

    def _named(self, name: str) -> list[int]:
        data = self._data
        if name in data.nodes.by_name:
            return data.nodes.by_name[name]
        submeshes = [index for index, submesh in enumerate(data.submeshes) if submesh.name == name]
        nodes = data._rig.placed_nodes[np.isin(data._rig.placed_submeshes, submeshes)]
        if not len(nodes):
            raise unknown_name("part", name, [*data.nodes.names, *(s.name for s in data.submeshes)])
        return nodes.tolist()

    def _nodes(self, parts: Any) -> Array:
        if not (isinstance(parts, np.ndarray) and parts.dtype.kind in "iu"):
            listed = parts if _is_several(parts) else [parts]
            parts = np.array([self.find(part) if isinstance(part, str) else part for part in listed])
        if not parts.size:
            return np.empty(0, np.intp)
        if parts.dtype.kind not in "iu" or parts.min() < 0 or parts.max() >= len(self._local):
            raise UsageError(f"a part is a name, or a node index from 0 to {len(self._local) - 1}")
        return parts.reshape(-1)

    @staticmethod
    def _one_for_each(nodes: Array, matrix: MatrixLike) -> Array:
        matrices = as_transforms(matrix, "matrix")
        if len(matrices) not in (1, len(nodes)):
            raise UsageError(f"{len(matrices)} matrices for {len(nodes)} parts")
        return matrices

    def _weight_indices(self, target: str | int, part: Part | None) -> list[int]:
        tree = self._data.nodes
        nodes = np.flatnonzero(np.diff(tree.morph_rows)) if part is None else self._nodes([part])
        indices = []
        known: list[str] = []
        for node in nodes.tolist():
            placed = (self._data.submeshes[submesh].morph_targets for submesh in tree[node].submeshes)
            names = max(placed, key=len, default=())
            known += names
            if target in (names if isinstance(target, str) else range(len(names))):
                within = names.index(target) if isinstance(target, str) else target
                indices.append(4 * int(tree.morph_rows[node]) + within)
        if not indices:
            raise unknown_name("morph target", target, known)
        return indices


def check_pose(data: ModelData, pose: Pose) -> None:
    if not isinstance(pose, Pose):
        raise UsageError(f"a pose comes from ModelData.pose(); this is a {type(pose).__name__}")
    if not data._rig.fits(pose._data._rig):
        raise UsageError(f"this pose belongs to {pose._data.name}, not to {data.name}")


def snapshot_of(data: ModelData, pose: Pose | None) -> Snapshot:
    if pose is None:
        return data._rest
    check_pose(data, pose)
    return pose._snapshot()


def _is_several(parts: object) -> bool:
    return isinstance(parts, Iterable) and not isinstance(parts, str)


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

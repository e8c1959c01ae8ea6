"""The arrays behind a `Pose`. Nodes are given by index here, and nothing is checked."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from meshgpu.data.animation import Animation
from meshgpu.data.channels import SCALE
from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.rig import Snapshot
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.hierarchy import with_descendants
from meshgpu.geometry.transforms import blend_trs, compose, decompose


class PoseArrays(NamedTuple):
    """A pose as `CrowdState` has each of its own."""

    values: Array
    shears: Array | None
    hidden_nodes: Array
    hidden_submeshes: Array


class PoseState:
    is_stretched = False

    def __init__(self, geometry: PlacedGeometry) -> None:
        self.geometry = geometry
        self.local = geometry.nodes.matrices.copy()
        """(N, 4, 4) relative to the parent."""
        self._values = geometry.rig.rest_values.copy()
        self._given_as_matrix = np.zeros(len(self.local), bool)
        self._hidden_nodes = geometry.nodes.starts_hidden.copy()
        self._hidden_submeshes: frozenset[int] = frozenset()
        self._visible: Array | None = geometry.rig.visible_at_rest
        self._snapshot: Snapshot | None = None

    @classmethod
    def of(cls, geometry: PlacedGeometry, arrays: PoseArrays) -> PoseState:
        state = cls(geometry)
        state._values[:] = arrays.values
        state.local = compose(state._trs)
        if arrays.shears is not None:
            state.local += arrays.shears
            state.is_stretched = True
        state.set_hidden(arrays.hidden_nodes, set(np.flatnonzero(arrays.hidden_submeshes).tolist()), True)
        state.set_hidden(~arrays.hidden_nodes, set(), False)
        return state

    def arrays(self) -> PoseArrays:
        """Not copies."""
        shears = self.local - compose(self.trs())
        is_sheared = (np.abs(shears).max(axis=(1, 2)) > 1e-5 * np.abs(self.local).max(axis=(1, 2))).any()
        hidden_submeshes = np.isin(np.arange(len(self.geometry.submeshes)), list(self._hidden_submeshes))
        return PoseArrays(self._values, shears if is_sheared else None, self._hidden_nodes, hidden_submeshes)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_snapshot": None}

    @property
    def morph_weights(self) -> Array:
        return self._values[3 * len(self.local) :]

    def snapshot(self) -> Snapshot:
        """The same object until the pose changes."""
        if self._snapshot is None:
            rig = self.geometry.rig
            if self._visible is None:
                hidden = self.hidden_nodes()[rig.placed_nodes]
                self._visible = ~(hidden | np.isin(rig.placed_submeshes, list(self._hidden_submeshes)))
            self._snapshot = rig.snapshot(self.local, self.morph_weights, self._visible)
        return self._snapshot

    def hidden_nodes(self) -> Array:
        return with_descendants(self.geometry.nodes.jumps, self._hidden_nodes)

    def trs(self) -> Array:
        """(N, 3, 4). Matrices are taken apart only here: moving parts every frame should not pay for it."""
        if self._given_as_matrix.any():
            self._trs[self._given_as_matrix] = decompose(self.local[self._given_as_matrix])
            self._given_as_matrix[:] = False
        return self._trs

    def play(self, clip: Animation, seconds: float) -> None:
        """For a state that is still at rest."""
        sampler, stretcher = self.geometry.rig.samplers(clip)
        sampler.sample(seconds, self._values)
        self.local[sampler.nodes] = compose(self._trs.take(sampler.nodes, axis=0))
        if stretcher:
            stretches = np.empty_like(self._values)
            stretcher.sample(seconds, stretches)
            self.local[stretcher.nodes, :3] *= stretches[3 * stretcher.nodes + SCALE, None]
            self._given_as_matrix[stretcher.nodes] = self.is_stretched = True

    def set_trs(self, nodes: Array, trs: Array) -> None:
        self._trs[nodes] = trs
        self.local[nodes] = compose(trs)
        self._given_as_matrix[nodes] = False
        self._snapshot = None

    def set_matrices(self, nodes: Array, matrices: Array) -> None:
        self.local[nodes] = matrices
        self._given_as_matrix[nodes] = True
        self._snapshot = None

    def set_weights(self, indices: list[int], weight: float) -> None:
        self.morph_weights.reshape(-1)[indices] = weight
        self._snapshot = None

    def set_hidden(self, nodes: Array, submeshes: set[int], hidden: bool) -> None:
        self._hidden_nodes[nodes] = hidden
        before = self._hidden_submeshes
        self._hidden_submeshes = before | submeshes if hidden else before - submeshes
        self._visible = self._snapshot = None

    def blended(self, other: PoseState, amount: float, roots: Array | None = None) -> PoseState:
        """With `roots`, only those nodes and all below them blend."""
        tree, nearer = self.geometry.nodes, self if amount < 0.5 else other
        differs = (self.local != other.local).any(axis=(1, 2))
        weight_amounts: Array | float = amount
        if roots is None:
            mixed = nearer.copy()
        else:
            chosen = with_descendants(tree.jumps, np.isin(np.arange(len(tree)), roots))
            mixed = self.copy()
            if nearer is other:
                mixed.set_hidden(chosen, set(), False)
                mixed.set_hidden(chosen & other._hidden_nodes, set(), True)
            differs &= chosen
            weight_amounts = np.repeat(chosen * amount, np.diff(tree.morph_rows))[:, None]
        nodes = np.flatnonzero(differs)
        start, end = self.trs()[nodes], other.trs()[nodes]
        mixed.set_trs(nodes, blend_trs(start, end, np.array(amount, np.float32)))
        if self.is_stretched or other.is_stretched or self.geometry.rig.is_sheared:
            # What a TRS cannot hold is blended beside it.
            shears = self.local[nodes] - compose(start), other.local[nodes] - compose(end)
            mixed.local[nodes] += shears[0] + (shears[1] - shears[0]) * np.float32(amount)
            mixed.is_stretched = True
        mixed.morph_weights[:] = self.morph_weights + (other.morph_weights - self.morph_weights) * weight_amounts
        return mixed

    def copy(self) -> PoseState:
        twin = copy.copy(self)
        for name in ("local", "_values", "_hidden_nodes", "_given_as_matrix"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    @property
    def _trs(self) -> Array:
        return self._values[: 3 * len(self.local)].reshape(-1, 3, 4)


def migrated_state(stored: dict[str, object]) -> PoseState:
    """From a pickle of version 0.1.0, where a pose held these arrays itself, and the whole model."""
    state = PoseState(PlacedGeometry.of(stored["_data"]))
    kept = ("_values", "_given_as_matrix", "_hidden_nodes", "_hidden_submeshes", "_visible")
    vars(state).update({name: stored[name] for name in kept}, local=stored["_local"])
    return state

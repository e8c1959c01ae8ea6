"""The arrays behind `Poses`: those of a `PoseState`, with a first axis for the copies. Nothing is checked."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshgpu.data.animation import Animation
from meshgpu.data.channels import SCALE
from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.pose_state import PoseArrays, PoseState
from meshgpu.data.rig import Snapshot
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.hierarchy import with_descendants
from meshgpu.geometry.transforms import blend_trs, compose, decompose


@dataclass(frozen=True, eq=False)
class CrowdState:
    """Matrices are made only for the snapshot, so that the poses that go into a blend never pay for them."""

    geometry: PlacedGeometry
    values: Array
    shears: Array | None
    """What each node's matrix has beyond its TRS, if any has anything."""
    hidden_nodes: Array
    hidden_submeshes: Array

    @classmethod
    def of(cls, pose: PoseState, count: int) -> CrowdState:
        """So many copies of one pose, as read-only views."""
        arrays = (None if each is None else np.broadcast_to(each, (count, *each.shape)) for each in pose.arrays())
        return cls(pose.geometry, *arrays)  # type: ignore[arg-type]

    @classmethod
    def playing(cls, geometry: PlacedGeometry, clips: list[tuple[Animation, Array]], seconds: Array) -> CrowdState:
        """Each clip comes with the copies that play it. The others are at rest."""
        rest, node_count = cls.of(PoseState(geometry), len(seconds)), len(geometry.nodes)
        values, shears = rest.values.copy(), None if rest.shears is None else rest.shears.copy()
        for clip, copies in clips:
            sampler, stretcher = geometry.rig.samplers(clip)
            own = values if len(copies) == len(values) else values[copies]
            sampler.sample(seconds[copies], own)
            if shears is not None:
                shears[np.ix_(copies, sampler.nodes)] = 0
            if stretcher:
                shears = np.zeros((len(values), node_count, 4, 4), np.float32) if shears is None else shears
                stretches, trs, nodes = np.empty_like(own), _trs_in(own, node_count), stretcher.nodes
                stretcher.sample(seconds[copies], stretches)
                local = compose(trs[:, nodes]) + shears[np.ix_(copies, nodes)]
                local[:, :, :3] *= stretches[:, 3 * nodes + SCALE, None]
                trs[:, nodes] = decompose(local.reshape(-1, 4, 4)).reshape(len(own), -1, 3, 4)
                shears[np.ix_(copies, nodes)] = local - compose(trs[:, nodes])
            if own is not values:
                values[copies] = own
        return replace(rest, values=values, shears=shears)

    def __len__(self) -> int:
        return len(self.values)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "snapshot"}

    def take(self, copies: Array | slice) -> CrowdState:
        arrays = self.values, self.shears, self.hidden_nodes, self.hidden_submeshes
        return CrowdState(self.geometry, *(None if each is None else each[copies] for each in arrays))  # type: ignore[arg-type]

    def pose(self, copy: int) -> PoseState:
        shears = None if self.shears is None else self.shears[copy]
        arrays = PoseArrays(self.values[copy], shears, self.hidden_nodes[copy], self.hidden_submeshes[copy])
        return PoseState.of(self.geometry, arrays)

    @cached_property
    def snapshot(self) -> Snapshot:
        rig, tree = self.geometry.rig, self.geometry.nodes
        local = compose(_trs_in(self.values, len(tree)))
        if self.shears is not None:
            local += self.shears
        hidden = with_descendants(tree.jumps, self.hidden_nodes.T).take(rig.placed_nodes, axis=0).T
        visible = ~(hidden | self.hidden_submeshes.take(rig.placed_submeshes, axis=1))
        return rig.snapshot(local, self.values[:, 3 * len(tree) :], visible)

    def with_hidden(self, nodes: Array, submeshes: set[int], hidden: bool) -> CrowdState:
        changed = replace(self, hidden_nodes=self.hidden_nodes.copy(), hidden_submeshes=self.hidden_submeshes.copy())
        changed.hidden_nodes[:, nodes] = changed.hidden_submeshes[:, list(submeshes)] = hidden
        return changed

    def blended(self, other: CrowdState, amounts: Array, roots: Array | None) -> CrowdState:
        """As `PoseState.blended`, with an amount for each copy."""
        tree, node_count, amounts = self.geometry.nodes, len(self.geometry.nodes), amounts[:, None]
        chosen = with_descendants(tree.jumps, np.isin(np.arange(node_count), roots)) if roots is not None else True
        shares = amounts * np.broadcast_to(chosen, node_count)
        values = self.values.copy()
        trs, target = _trs_in(values, node_count), _trs_in(other.values, node_count)
        nodes = np.flatnonzero((trs != target).any(axis=0).any(axis=(1, 2)) & chosen)
        trs[:, nodes] = blend_trs(trs.take(nodes, axis=1), target.take(nodes, axis=1), amounts)
        weights, weight_shares = values[:, 3 * node_count :], shares.repeat(np.diff(tree.morph_rows), axis=1)
        weights += (other.values[:, 3 * node_count :] - weights) * weight_shares[..., None]
        shears = None
        if self.shears is not None or other.shears is not None:
            start, end = (np.float32(0) if each.shears is None else each.shears for each in (self, other))
            shears = start + (end - start) * shares[..., None, None]
        is_nearer = amounts >= 0.5
        hidden_nodes = np.where(is_nearer & chosen, other.hidden_nodes, self.hidden_nodes)
        hidden_submeshes = np.where(is_nearer & (roots is None), other.hidden_submeshes, self.hidden_submeshes)
        return CrowdState(self.geometry, values, shears, hidden_nodes, hidden_submeshes)


def _trs_in(values: Array, node_count: int) -> Array:
    """A (copies, nodes, 3, 4) view."""
    return values[:, : 3 * node_count].reshape(len(values), node_count, 3, 4)

"""Bounding boxes: quick ones that hold under any pose, for culling, and exact ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from meshgpu.data.deform import morph_deltas, posed_batches
from meshgpu.data.records import Submesh
from meshgpu.data.rig import Snapshot
from meshgpu.geometry.arrays import Array, run_edges

if TYPE_CHECKING:
    from meshgpu.data.model_data import ModelData


def transform_boxes(centres: Array, halves: Array, matrices: Array) -> tuple[Array, Array]:
    """Axis-aligned boxes around N boxes, each under its own (4, 4) matrix.

    Centres and half-sizes are (3, N): numpy is several times faster with the long axis last.
    """
    rows = np.ascontiguousarray(matrices[:, :, :3].transpose(1, 2, 0))
    moved = np.einsum("in,ijn->jn", centres, rows[:3]) + rows[3]
    return moved, np.einsum("in,ijn->jn", halves, np.abs(rows[:3]))


def _centred(low: Array, high: Array) -> tuple[Array, Array]:
    centres = (low + high) / 2
    return centres, np.maximum(high - centres, centres - low)


def _extremes(points: Array, starts: Array) -> tuple[Array, Array]:
    """(3, R) lowest and highest coordinates in each run of (V, 3) points."""
    if len(starts) == 1 and len(points) > 4096:
        # Folding first lets numpy reduce along contiguous memory.
        whole = len(points) // 1024 * 1024
        folded = points[:whole].reshape(-1, 3 * 1024)
        points = np.concatenate([folded.min(0).reshape(-1, 3), folded.max(0).reshape(-1, 3), points[whole:]])
    low = np.array([np.minimum.reduceat(axis, starts) for axis in points.T])
    return low, np.array([np.maximum.reduceat(axis, starts) for axis in points.T])


class PartBoxes:
    """Boxes in bind space that enclose each placement whatever the pose.

    A rigid placement has one box, which follows its node. A skinned one has a box for each joint: a
    skinned vertex is an average of points in those boxes, so it cannot leave the box around them all.
    """

    def __init__(self, data: ModelData) -> None:
        rig = data._rig
        low, high = _extremes(data.positions, np.array([s.base_vertex for s in data.submeshes], np.intp))
        rigid = np.flatnonzero(rig.placed_skins < 0)
        submeshes = rig.placed_submeshes[rigid]
        pieces = [(rigid, rig.placed_nodes[rigid], low[:, submeshes], high[:, submeshes])]
        pieces += [_joint_boxes(data, placement) for placement in np.flatnonzero(rig.placed_skins >= 0).tolist()]
        owners, matrices, low, high = (np.concatenate(column, axis=-1) for column in zip(*pieces, strict=True))
        order = np.argsort(owners, kind="stable")
        self._owners, self._matrices = owners[order], matrices[order]
        self._centres, self._halves = _centred(low.take(order, axis=1), high.take(order, axis=1))
        self._starts = run_edges(self._owners)[:-1]
        self._morphs = _morph_reach(data)

    def posed(self, snapshot: Snapshot) -> tuple[Array, Array]:
        """(3, P) centres and half-sizes of the placements, in model space."""
        halves = self._halves
        if self._morphs:
            owners, weights, reach = self._morphs
            growth = np.zeros((len(self._starts), 3), np.float32)
            np.add.at(growth, owners, np.abs(snapshot.morph_weights.reshape(-1, 1)[weights]) * reach)
            halves = halves + growth[self._owners].T
        if not len(snapshot.joints):
            return transform_boxes(self._centres, halves, snapshot.placed)
        matrices = np.concatenate([snapshot.world, snapshot.joints]).take(self._matrices, axis=0)
        centres, halves = transform_boxes(self._centres, halves, matrices)
        low = np.minimum.reduceat(centres - halves, self._starts, axis=1)
        return _centred(low, np.maximum.reduceat(centres + halves, self._starts, axis=1))


def _joint_boxes(data: ModelData, placement: int) -> tuple[Array, Array, Array, Array]:
    """Owner, matrix (counting nodes, then joints), low and high corner of a skinned placement's boxes."""
    assert data.joints is not None and data.weights is not None
    node, submesh, skin = data.nodes.placements[placement].tolist()
    span = data.submeshes[submesh].vertex_range
    weighted = data.weights[span] > 0
    vertices, loose = np.nonzero(weighted)[0], np.flatnonzero(~weighted.any(axis=1))
    first_joint = len(data.nodes) + data._rig.skin_starts[skin]
    movers = np.concatenate([data.joints[span][weighted].astype(np.intp) + first_joint, np.full(len(loose), node)])
    order = np.argsort(movers, kind="stable")
    starts = run_edges(movers[order])[:-1]
    low, high = _extremes(data.positions[span][np.concatenate([vertices, loose])[order]], starts)
    return np.full(len(starts), placement), movers[order][starts], low, high


def _morph_reach(data: ModelData) -> tuple[Array, ...]:
    """Placement, weight index and farthest displacement (3,) of every placed morph target."""
    deltas, rig = data.morph_positions, data._rig
    if deltas is None:
        return ()
    reach: dict[Submesh, Array] = {}
    pieces = []
    for placement, (node, index, _) in enumerate(rig.tree.placements.tolist()):
        submesh = data.submeshes[index]
        if targets := len(submesh.morph_targets):
            if submesh not in reach:
                reach[submesh] = np.abs(morph_deltas(deltas, submesh)).max(axis=0)
            weights = 4 * rig.tree.morph_rows[node] + np.arange(targets)
            pieces.append((np.full(targets, placement), weights, reach[submesh]))
    return tuple(np.concatenate(column) for column in zip(*pieces, strict=True))


def exact_bounds(data: ModelData, snapshot: Snapshot) -> Array:
    """(2, 3) around the visible vertices. Only parts whose quick box could widen it are transformed."""
    shown = np.flatnonzero(snapshot.visible)
    if not len(shown):
        return np.zeros((2, 3), np.float32)
    centres, halves = data._boxes.posed(snapshot)
    low, high = (centres - halves)[:, shown], (centres + halves)[:, shown]
    bounds = np.array([[np.inf] * 3, [-np.inf] * 3], np.float32)

    def widen(placements: Array) -> None:
        for _, _, vertices in posed_batches(data, snapshot, placements):
            least, most = _extremes(vertices.reshape(-1, 3), np.zeros(1, np.intp))
            bounds[:] = np.minimum(bounds[0], least[:, 0]), np.maximum(bounds[1], most[:, 0])

    outermost = np.unique([low.argmin(axis=1), high.argmax(axis=1)])
    widen(shown[outermost])
    beyond = ((bounds[0] > low.T) | (bounds[1] < high.T)).any(axis=1)
    beyond[outermost] = False
    widen(shown[beyond])
    return bounds

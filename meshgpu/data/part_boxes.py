"""Quick bounding boxes that hold under any pose."""

import numpy as np

from meshgpu.data.records import Submesh, morph_deltas
from meshgpu.data.rig import Rig, Snapshot
from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.geometry.bounds import centred, extremes, joint_boxes, transform_boxes


class PartBoxes:
    """Boxes in bind space that enclose each placement whatever the pose.

    A rigid placement has one box, which follows its node. A skinned one has a box for each joint: a
    skinned vertex is an average of points in those boxes, so it cannot leave the box around them all.
    """

    def __init__(
        self,
        rig: Rig,
        submeshes: list[Submesh],
        positions: Array,
        joints: Array | None,
        weights: Array | None,
        morph_positions: Array | None,
    ) -> None:
        low, high = extremes(positions, np.array([submesh.base_vertex for submesh in submeshes], np.intp))
        rigid = np.flatnonzero(rig.placed_skins < 0)
        placed = rig.placed_submeshes[rigid]
        # For each box: its placement, its matrix (counting the nodes, then the joints), and its corners.
        pieces = [(rigid, rig.placed_nodes[rigid], low[:, placed], high[:, placed])]
        for placement in np.flatnonzero(rig.placed_skins >= 0).tolist():
            assert joints is not None and weights is not None
            node, submesh, skin = rig.tree.placements[placement].tolist()
            span = submeshes[submesh].vertex_range
            movers, low, high = joint_boxes(positions[span], joints[span], weights[span])
            matrices = np.where(movers < 0, node, movers + len(rig.tree) + rig.skin_starts[skin])
            pieces.append((np.full(len(movers), placement), matrices, low, high))
        owners, matrices, low, high = (np.concatenate(column, axis=-1) for column in zip(*pieces, strict=True))
        order = np.argsort(owners, kind="stable")
        self._owners, self._matrices = owners[order], matrices[order]
        self._centres, self._halves = centred(low.take(order, axis=1), high.take(order, axis=1))
        self._starts = run_edges(self._owners)[:-1]
        self._morphs = () if morph_positions is None else _morph_reach(rig, submeshes, morph_positions)

    def posed(self, snapshot: Snapshot) -> tuple[Array, Array]:
        """(3, P) centres and half-sizes of the placements, in model space. For C poses, (3, C P)."""
        centres, halves, starts = self._centres, self._halves, self._starts
        count = len(snapshot.world) if snapshot.is_crowd else 1
        if count > 1:
            centres, halves = np.tile(centres, count), np.tile(halves, count)
            starts = (np.arange(count)[:, None] * len(self._owners) + starts).reshape(-1)
        if self._morphs:
            owners, weights, reach = self._morphs
            growths = np.abs(snapshot.morph_weights.reshape(count, -1)[:, weights]) * reach.T[:, None]
            growth, edges = np.zeros((3, count, len(self._starts)), np.float32), run_edges(owners)[:-1]
            growth[..., owners[edges]] = np.add.reduceat(growths, edges, axis=2)
            halves = halves + growth.take(self._owners, axis=2).reshape(3, -1)
        if not snapshot.joints.size:
            return transform_boxes(centres, halves, snapshot.placed_planar)
        matrices = np.concatenate([snapshot.world, snapshot.joints], axis=-3).take(self._matrices, axis=-3)
        centres, halves = transform_boxes(centres, halves, matrices.reshape(-1, 4, 4))
        low = np.minimum.reduceat(centres - halves, starts, axis=1)
        return centred(low, np.maximum.reduceat(centres + halves, starts, axis=1))


def _morph_reach(rig: Rig, submeshes: list[Submesh], deltas: Array) -> tuple[Array, ...]:
    """Placement, weight index and farthest displacement (3,) of every placed morph target."""
    reach: dict[Submesh, Array] = {}
    pieces = []
    for placement, (node, index, _) in enumerate(rig.tree.placements.tolist()):
        submesh = submeshes[index]
        if targets := len(submesh.morph_targets):
            if submesh not in reach:
                reach[submesh] = np.abs(morph_deltas(deltas, submesh)).max(axis=0)
            weights = 4 * rig.tree.morph_rows[node] + np.arange(targets)
            pieces.append((np.full(targets, placement), weights, reach[submesh]))
    return tuple(np.concatenate(column) for column in zip(*pieces, strict=True))

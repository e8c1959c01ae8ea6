"""Poses as the table that skinning.glsl reads.

A pose takes a row of five texels for each placement, then three texels for each joint, then the morph
weights. A row is the node's matrix (three columns), the links below, and the indices of submesh and node. The links:
the distance to the skin's joints (0 for none), the distance to the node's weights, where the morph table's colours and
UVs start, and the number of targets. Texels are integers, which drivers pass through unchanged.
"""

import numpy as np

from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.rig import Snapshot
from meshgpu.geometry.arrays import Array
from meshgpu.gpu.morph_table import attributes_start

ROW_TEXELS = 5


class PoseTable:
    def __init__(self, data: ModelData) -> None:
        rig, tree = geometry_of(data).rig, data.nodes
        rows = np.arange(len(tree.placements)) * ROW_TEXELS
        self._joints_at = len(rows) * ROW_TEXELS
        self._weights_at = self._joints_at + 3 * int(rig.skin_starts[-1])
        self.pose_texels = self._weights_at + len(tree.morph_weights)

        targets = np.array([len(submesh.morph_targets) for submesh in data.submeshes], np.int64)
        palettes = self._joints_at + 3 * rig.skin_starts[rig.placed_skins] - rows
        self._blank = np.zeros((1, self.pose_texels, 4), np.float32)
        links = self._blank[0, : self._joints_at].view(np.int32).reshape(-1, ROW_TEXELS, 4)[:, 3:]
        links[:, 0, 0] = np.where(rig.placed_skins < 0, 0, palettes)
        links[:, 0, 1] = self._weights_at + tree.morph_rows[rig.placed_nodes] - rows
        links[:, 0, 2] = attributes_start(data)
        links[:, 0, 3] = targets[rig.placed_submeshes]
        links[:, 1, 0], links[:, 1, 1] = rig.placed_submeshes, rig.placed_nodes

    def texels(self, snapshot: Snapshot) -> Array:
        """(poses, texels, 4), for one pose or several."""
        count = len(snapshot.world) if snapshot.is_crowd else 1
        table = self._blank.repeat(count, axis=0)
        rows = table[:, : self._joints_at].reshape(count, -1, ROW_TEXELS, 4)
        rows[:, :, :3] = snapshot.placed[..., :3].swapaxes(-1, -2)
        joints = table[:, self._joints_at : self._weights_at].reshape(count, -1, 3, 4)
        joints[:] = snapshot.joints[..., :3].swapaxes(-1, -2)
        table[:, self._weights_at :] = snapshot.morph_weights
        return table


def first_rows(data: ModelData) -> Array:
    """(V,) for each vertex, the row of its submesh's first placement. GL 3.3 has no gl_DrawID to find it by."""
    first = np.searchsorted(geometry_of(data).rig.placed_submeshes, np.arange(len(data.submeshes))).astype(np.int32)
    return np.repeat(first * ROW_TEXELS, [submesh.vertex_count for submesh in data.submeshes])

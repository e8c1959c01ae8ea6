"""Posed geometry on the CPU. It must agree with render/shaders/skinning.glsl."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from meshgpu.data.records import Submesh
from meshgpu.data.rig import Snapshot
from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.geometry.transforms import transform_points

if TYPE_CHECKING:
    from meshgpu.data.model_data import ModelData

_VERTICES_AT_ONCE = 1 << 20


def morph_deltas(deltas: Array, submesh: Submesh) -> Array:
    """The submesh's rows of a morph array, as (V, targets, 3)."""
    targets = len(submesh.morph_targets)
    return deltas[submesh.base_morph :][: submesh.vertex_count * targets].reshape(-1, targets, 3)


def posed_vertices(data: ModelData, snapshot: Snapshot, placement: int) -> Array:
    """(V, 3) the vertices of one placement, in model space."""
    node, index, skin = data.nodes.placements[placement].tolist()
    submesh = data.submeshes[index]
    points = data.positions[submesh.vertex_range]
    if submesh.morph_targets and data.morph_positions is not None:
        weights = snapshot.morph_weights[data.nodes.morph_rows[node] :].reshape(-1)
        points = points + weights[: len(submesh.morph_targets)] @ morph_deltas(data.morph_positions, submesh)
    rigid = transform_points(points, snapshot.world[node])
    if skin < 0 or data.joints is None or data.weights is None:
        return rigid
    palette = snapshot.joints[snapshot.rig.skin_starts[skin] :]
    joints, weights = data.joints[submesh.vertex_range], data.weights[submesh.vertex_range]
    matrices = np.einsum("vk,vkij->vij", weights, palette[joints])
    skinned = np.einsum("vi,vij->vj", points, matrices[:, :3, :3]) + matrices[:, 3, :3]
    return np.where(weights.any(axis=1, keepdims=True), skinned, rigid)


def posed_batches(data: ModelData, snapshot: Snapshot, placements: Array) -> Iterator[tuple[Submesh, Array, Array]]:
    """For rising `placements`: a submesh, some of its placements (N,), and their vertices (N, V, 3)."""
    rig = snapshot.rig
    for start, end in pairwise(run_edges(rig.placed_submeshes[placements]).tolist()):
        same = placements[start:end]
        submesh = data.submeshes[rig.placed_submeshes[same[0]]]
        if submesh.morph_targets or (rig.placed_skins[same] >= 0).any():
            for placement in same:
                yield submesh, placement[None], posed_vertices(data, snapshot, placement)[None]
            continue
        step = max(1, _VERTICES_AT_ONCE // submesh.vertex_count)
        for first in range(0, len(same), step):
            some = same[first : first + step]
            yield submesh, some, transform_points(data.positions[submesh.vertex_range], snapshot.placed[some])


def posed_triangles(data: ModelData, snapshot: Snapshot) -> Array:
    pieces = [np.empty((0, 3, 3), np.float32)]
    for submesh, placements, vertices in posed_batches(data, snapshot, np.flatnonzero(snapshot.visible)):
        if submesh.primitive == "triangles":
            triangles = vertices.take(data.indices[submesh.index_range].reshape(-1, 3), axis=1)
            mirrored = snapshot.mirrored[placements]
            triangles[mirrored] = triangles[mirrored][:, :, [0, 2, 1]]
            pieces.append(triangles.reshape(-1, 3, 3))
    return np.concatenate(pieces)

"""A model's placements in the order that needs the fewest calls, with what GL needs to draw each."""

import math

import numpy as np

from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.records import CORNERS, submesh_columns
from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.gpu import gl
from meshgpu.gpu.pose_table import ROW_TEXELS
from meshgpu.render.plan.tables import PART

# Instancing takes a call for each part, and drawing copy by copy takes one for each group of parts and copy.
# The second culls each copy's parts, but has more to set up, so it must save this many times the calls.
_SAVING_WORTH_LOOPING = 4


class PartOrder:
    """By surface, and then by kind of geometry.

    A multi-draw finds a vertex's transform by its submesh, so it can hold only one placement of each:
    the first placements of all submeshes make one layer, the second ones the next. A submesh that is
    placed more often than there are layers gets an instanced draw instead.
    """

    def __init__(self, data: ModelData, surfaces: tuple[int, ...], packed_starts: Array | None) -> None:
        """`surfaces` has the number of each material's."""
        rig = geometry_of(data).rig
        submeshes, placements = rig.placed_submeshes, np.arange(len(rig.placed_submeshes))
        base_vertices, _, base_indices, index_counts, materials = submesh_columns(data.submeshes)[:, submeshes]
        corners = np.array([CORNERS[submesh.primitive] for submesh in data.submeshes])[submeshes]
        is_morphed = np.array([bool(submesh.morph_targets) for submesh in data.submeshes])[submeshes]
        surface = np.array(surfaces, np.int64)[materials]
        kinds = ((surface * 3 + corners % 3) * 2 + is_morphed) * 2 + (rig.placed_skins >= 0)
        layers = placements - np.searchsorted(submeshes, submeshes)
        is_repeated = _choose_repeated(kinds, np.bincount(submeshes)[submeshes], layers == 0)
        groups = np.where(is_repeated, len(submeshes) + submeshes, layers)
        order = np.lexsort((groups, kinds))

        parts = np.zeros(len(order), PART)
        parts["placement"], parts["triangles"] = placements, index_counts // 3 * (corners == 3)
        parts["index_count"], parts["index_type"] = index_counts, gl.INDEX_TYPES[data.indices.itemsize]
        parts["offset"] = parts["multi_offset"] = base_indices * data.indices.itemsize
        parts["base_vertex"] = parts["multi_base_vertex"] = base_vertices
        parts["pose_row"], parts["multi_pose_row"] = placements * ROW_TEXELS, layers * ROW_TEXELS
        parts["shape"], parts["group"] = submeshes, groups
        parts["multi_end"] = -1
        if packed_starts is not None:
            parts["multi_offset"], parts["multi_base_vertex"] = 4 * packed_starts[submeshes], 0
            parts["multi_end"] = parts["multi_offset"] + 4 * index_counts
        self.parts = parts.take(order)
        self.edges = run_edges(kinds[order])
        """Between two of these, parts have one surface and one kind of geometry."""
        firsts = order[self.edges[:-1]]
        self.kinds = np.column_stack([surface, submeshes, rig.placed_skins >= 0])[firsts].tolist()
        """For each such stretch: its surface, one of its submeshes, and whether it is skinned."""
        calls = len(run_edges(kinds[order], self.parts["group"])) - 1
        self.fewest_instances = max(2, math.ceil(len(order) / (_SAVING_WORTH_LOOPING * calls)))


def _choose_repeated(kinds: Array, repeats: Array, is_first: Array) -> Array:
    """Which placements are drawn by instancing. Each kind gets the number of layers that needs fewest calls."""
    is_repeated = np.zeros(len(kinds), bool)
    for kind in np.unique(kinds[repeats > 1]):
        members = kinds == kind
        descending = np.append(np.sort(repeats[members & is_first])[::-1], 0)
        # Instancing the k most repeated submeshes leaves as many layers as the next one has placements.
        calls = np.arange(len(descending)) + descending
        layers = descending[len(calls) - 1 - calls[::-1].argmin()]
        is_repeated |= members & (repeats > max(layers, 1))
    return is_repeated

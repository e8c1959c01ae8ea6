"""A second index buffer for models of many small parts, in which neighbours in drawing order are one range.

Drivers pay for every entry of a multi-draw, and for a box that costs as much as its triangles. With the
base vertex added in and the submeshes in drawing order, a run of visible parts is a single entry.
"""

import numpy as np

from meshgpu.data.model_data import ModelData
from meshgpu.data.records import submesh_columns
from meshgpu.geometry.arrays import Array, starts_of

_MOST_MEAN_INDICES = 1024


class PackedIndices:
    def __init__(self, data: ModelData, drawn_submeshes: Array) -> None:
        """`drawn_submeshes` are in drawing order, and may repeat."""
        self._data = data
        self._order = drawn_submeshes[np.sort(np.unique(drawn_submeshes, return_index=True)[1])]
        self._base_vertices, _, self._base_indices, self._counts, _ = submesh_columns(data.submeshes)
        self._starts = np.zeros(len(data.submeshes), np.intp)
        self._starts[self._order] = starts_of(self._counts[self._order])[:-1]

    @staticmethod
    def pays_for(data: ModelData) -> bool:
        return len(data.submeshes) >= 32 and len(data.indices) <= _MOST_MEAN_INDICES * len(data.submeshes)

    def content(self) -> Array:
        """uint32 indices, counted from the model's first vertex."""
        order, counts = self._order, self._counts[self._order]
        sources = np.arange(counts.sum()) + np.repeat(self._base_indices[order] - self._starts[order], counts)
        return (self._data.indices[sources] + np.repeat(self._base_vertices[order], counts)).astype(np.uint32)

    def ranges(self, submeshes: Array, edges: Array) -> tuple[tuple[Array, ...], Array]:
        """Counts, byte offsets and base vertices that draw `submeshes`, and where `edges` fall among them."""
        starts, counts = self._starts[submeshes], self._counts[submeshes]
        is_edge = np.ones(len(starts) + 1, bool)
        is_edge[1:-1] = starts[1:] != starts[:-1] + counts[:-1]
        is_edge[edges] = True
        firsts = np.flatnonzero(is_edge)
        merged = np.add.reduceat(counts, firsts[:-1]).astype(np.int32)
        return (merged, 4 * starts[firsts[:-1]], np.zeros(len(merged), np.int32)), np.searchsorted(firsts, edges)

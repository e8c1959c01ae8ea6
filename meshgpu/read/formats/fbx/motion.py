"""Where a take puts each node at any time."""

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.read.formats.fbx.mixing import Mixer
from meshgpu.read.formats.fbx.nodes import Hierarchy
from meshgpu.read.formats.fbx.placing import SCALE, inherit_scale


class Motion:
    def __init__(self, hierarchy: Hierarchy, mixer: Mixer) -> None:
        self._hierarchy, self._mixer = hierarchy, mixer
        self.curves: dict[int, list[int]] = {}
        """For each node that the take places, the curves that bear on it."""
        for (node, _), own in mixer.curves_at.items():
            self.curves.setdefault(node, []).extend(own)
        scaling = {node: set(own) for (node, column), own in mixer.curves_at.items() if column == SCALE}
        self.has_moving_scale = any(scaling.values())
        self._steady_scales = hierarchy.rest_scales
        self._scale_moves = np.zeros(len(self._steady_scales), bool)
        if scaling and hierarchy.undoes_parents_scale.any():
            self._follow_parents_scales(scaling)

    def placings(self, nodes: Array, times: Array, parameters: Array | None = None) -> Array:
        """(M, 4, 4). `parameters` are the mixer's at these times, if they are known."""
        hierarchy = self._hierarchy
        placings = hierarchy.placings(nodes, self._mixer.at(nodes, times) if parameters is None else parameters)
        if (undoes := hierarchy.undoes_parents_scale.take(nodes)).any():
            sources = np.where(undoes, hierarchy.parents.take(nodes), -1), hierarchy.scale_sources.take(nodes)
            inherit_scale(placings, *(self._total_scales(source, times) for source in sources))
        return placings

    def _follow_parents_scales(self, scaling: dict[int, set[int]]) -> None:
        """A node that undoes its parent's scale changes whenever that does."""
        hierarchy, scaled = self._hierarchy, np.array(list(scaling))
        scales = hierarchy.parameters[:, SCALE].copy()
        scales[scaled] = self._mixer.at(scaled, np.zeros(len(scaled)))[:, SCALE]
        self._steady_scales = hierarchy.total_scales(scales)
        differs = (self._steady_scales != hierarchy.rest_scales).any(axis=1).tolist()
        nodes = np.flatnonzero(hierarchy.undoes_parents_scale)
        for node, parent, source in np.column_stack(
            [nodes, hierarchy.parents[nodes], hierarchy.scale_sources[nodes]]
        ).tolist():
            if scaling.get(source):
                scaling[node] = scaling.get(node, set()) | scaling[source]
            if scaling.get(parent) or differs[parent]:
                self.curves.setdefault(node, []).extend(scaling.get(parent, ()))
        self._scale_moves[[node for node, own in scaling.items() if own]] = True

    def _total_scales(self, nodes: Array, times: Array) -> Array:
        totals, nodes = np.ones((len(nodes), 3)), nodes.copy()
        while len(moving := np.flatnonzero(self._scale_moves[nodes])):
            totals[moving] *= self._mixer.at(nodes[moving], times[moving])[:, SCALE]
            nodes[moving] = self._hierarchy.scale_sources[nodes[moving]]
        return totals * self._steady_scales[nodes]

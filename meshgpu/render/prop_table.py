"""The commands of all the props that a frame draws once, sorted and kept as columns."""

from typing import Any, NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.props import PropParts
from meshgpu.render.plan.renderable import Renderable
from meshgpu.render.prepared import DrawState, PreparedModel
from meshgpu.render.stats import Stats


class PropCommands(NamedTuple):
    """One frame's. The last three have an item for each call."""

    runs: list[tuple[DrawState, int]]
    """A state, and how many calls in a row it serves."""
    triangles: int
    vertex_arrays: list[int]
    matrices: list[bytes]
    arguments: list[tuple[Any, ...]]


NO_PROPS = PropCommands([], 0, [], [], [])


class PropTable:
    """It serves for as long as the same props are drawn, however they and the camera move."""

    def __init__(self, props: list[Renderable[PreparedModel]]) -> None:
        self.props = props
        rows = [(command, owner) for owner, prop in enumerate(props) for command in prop.model.prop_commands]
        rows.sort(key=lambda row: row[0].sort_key)
        commands = [command for command, _ in rows]
        self._parts = PropParts(props, [owner for _, owner in rows], [command.call.placement for command in commands])
        self._states = [command.state for command in commands]
        self._state_identities = np.fromiter(map(id, self._states), np.uintp, len(rows))
        self._triangles = np.array([command.call.triangles for command in commands])
        self._vertex_arrays = np.array([command.vertex_array for command in commands])
        self._arguments = np.fromiter([command.arguments for command in commands], object, len(rows))

    def commands(self, matrices: Array, camera: Camera, stats: Stats) -> PropCommands:
        rows, mirrored, pairs = self._parts.visible(matrices, camera, stats)
        edges = run_edges(self._state_identities[rows], mirrored)
        firsts = zip(rows[edges[:-1]].tolist(), mirrored[edges[:-1]].tolist(), np.diff(edges).tolist(), strict=True)
        return PropCommands(
            [(self._states[row].flipped() if flips else self._states[row], length) for row, flips, length in firsts],
            int(self._triangles[rows].sum()),
            self._vertex_arrays[rows].tolist(),
            pairs.reshape(-1, 32).view("V128").ravel().tolist(),
            self._arguments[rows].tolist(),
        )

"""Requests that wait to be planned, for one camera or for several."""

from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.props import PropGroups
from meshgpu.render.plan.renderable import MATRIX_BYTES, Renderable, Request
from meshgpu.render.prepared import PreparedModel
from meshgpu.render.prop_table import NO_PROPS, PropCommands, PropTable
from meshgpu.render.stats import Stats

Batches: TypeAlias = list[list[Request[PreparedModel]]]

_FEWEST_PROPS_WORTH_A_TABLE = 24


class PropPlan(NamedTuple):
    """It serves the next frame too, if that has the same props."""

    groups: PropGroups[PreparedModel] | None = None
    table: PropTable | None = None


class Sorted(NamedTuple):
    """A queue's requests: rows of a table of props with (N, 4, 4) matrices, and batches for the rest."""

    batches: Batches
    plan: PropPlan = PropPlan()
    prop_matrices: Array | None = None

    def prop_commands(self, camera: Camera, stats: Stats) -> PropCommands:
        if self.plan.table is None or self.prop_matrices is None:
            return NO_PROPS
        return self.plan.table.commands(self.prop_matrices, camera, stats)


class DrawQueue:
    def __init__(self) -> None:
        self.props: list[Renderable[PreparedModel]] = []
        self.prop_matrices = bytearray()
        self.batches: defaultdict[object, list[Request[PreparedModel]]] = defaultdict(list)

    def __bool__(self) -> bool:
        return bool(self.batches or self.props)

    def add(self, renderable: Renderable[PreparedModel], matrices: bytes, turn: int) -> None:
        batch = renderable.batch_key if renderable.strategy == "batched" else turn
        self.batches[batch].append((renderable, matrices, turn))

    def content(self) -> tuple[object, ...]:
        """Equal for queues that draw the same."""
        return self.prop_matrices, self.props, list(map(tuple, self.batches.values()))

    def renderables(self) -> list[Renderable[PreparedModel]]:
        """One for each batch and each prop."""
        return [batch[0][0] for batch in self.batches.values()] + self.props

    def sorted(self, before: PropPlan) -> Sorted:
        """Props that are drawn more than once join the batches, to become instances. So do a mere few."""
        queued, content = self.props, bytes(self.prop_matrices)
        if len(queued) < _FEWEST_PROPS_WORTH_A_TABLE:
            few = [(prop, content[at * MATRIX_BYTES : (at + 1) * MATRIX_BYTES], 0) for at, prop in enumerate(queued)]
            return Sorted(self._batches_with(few))
        groups, table = before
        groups = groups if groups and groups.queued == queued else PropGroups(queued)
        matrices, repeated = groups.split(content)
        if not (table and table.props == groups.lone):
            table = PropTable(groups.lone) if groups.lone else None
        return Sorted(self._batches_with(repeated), PropPlan(groups, table), matrices)

    def boxes_and_matrices(self) -> tuple[Array, Array]:
        """(N, 6) and (N, 4, 4), with a row for each copy."""
        requests = [request for batch in self.batches.values() for request in batch]
        boxes = [renderable.box * (len(matrices) // MATRIX_BYTES) for renderable, matrices, _ in requests]
        boxes += [prop.box for prop in self.props]
        matrices = b"".join([*(request[1] for request in requests), self.prop_matrices])
        return np.frombuffer(b"".join(boxes), "f4").reshape(-1, 6), np.frombuffer(matrices, "f4").reshape(-1, 4, 4)

    def _batches_with(self, props: list[Request[PreparedModel]]) -> Batches:
        batches = {key: batch.copy() for key, batch in self.batches.items()} if props else self.batches
        for request in props:
            batches.setdefault(request[0].batch_key, []).append(request)
        return list(batches.values())

"""A plan's draws as one sequence of commands, with the instance data that they read."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.gpu.pose_table import ROW_TEXELS
from meshgpu.render.blended_passes import ModelDraw, Run, Step, runs_of, split_off_solids
from meshgpu.render.plan.draw_list import Call
from meshgpu.render.plan.renderable import MATRIX_BYTES
from meshgpu.render.prop_table import PropCommands


class CommandBuffer:
    """It holds no state of GL's, so a frame like the last can submit it again."""

    def __init__(
        self,
        props: PropCommands,
        opaque: list[ModelDraw],
        blended: list[ModelDraw],
        *,
        sort: bool,
        in_turn: Sequence[ModelDraw] = (),
    ) -> None:
        """`in_turn` are further opaque draws, which keep their order."""
        self.props = props
        self.opaque = (_sorted_steps if sort else _steps)(opaque) + _steps(in_turn)
        self.blended: list[Run] = []
        self.draw_calls = len(props.arguments)
        if blended:
            steps = [(command, draw) for draw in blended for command in draw.renderable.model.commands(draw)]
            solid, clear = split_off_solids(steps)
            self.opaque += solid
            self.blended = runs_of(clear)
            self.draw_calls += len(solid) + len(clear) - len(steps)
        self.triangles = props.triangles
        self.first_matrix: dict[ModelDraw, int] = {}
        """Where an instanced draw starts in `matrices`."""
        self.first_row: dict[ModelDraw | Call, int] = {}
        """Where an instanced draw of several poses, or a repeated call, starts in `rows`."""
        self._matrices, self._rows = bytearray(), bytearray()
        for draw in (*opaque, *in_turn, *blended):
            calls = draw.calls
            self.draw_calls += len(calls.calls)
            if draw.is_instanced:
                self._add_instances(draw)
                continue
            self.triangles += calls.triangles
            for call in calls.repeated:
                if call not in self.first_row:
                    self._add_rows(call, calls.placements[call.span] * ROW_TEXELS)
        self.matrices = bytes(self._matrices)
        self.rows = bytes(self._rows)
        """int32s: for each instance, where its pose or its placement lies in the pose table."""

    def _add_instances(self, draw: ModelDraw) -> None:
        self.triangles += draw.calls.triangles * (len(draw.matrices) // MATRIX_BYTES)
        self.first_matrix[draw] = len(self._matrices) // MATRIX_BYTES
        self._matrices += draw.matrices
        if draw.poses:
            pose_texels = draw.renderable.model.buffers.resources.pose_table.pose_texels
            self._add_rows(draw, np.multiply(draw.pose_numbers, pose_texels))

    def _add_rows(self, reader: ModelDraw | Call, rows: Array) -> None:
        self.first_row[reader] = len(self._rows) // 4
        self._rows += rows.astype(np.int32).tobytes()


def _steps(draws: Sequence[ModelDraw]) -> list[Step]:
    return [(command, draw) for draw in draws for command in draw.renderable.model.sortable_commands(draw)]


def _sorted_steps(draws: Sequence[ModelDraw]) -> list[Step]:
    by_key: defaultdict[str, list[Step]] = defaultdict(list)
    for draw in draws:
        for command in draw.renderable.model.sortable_commands(draw):
            by_key[command.sort_key].append((command, draw))
    return [step for key in sorted(by_key) for step in by_key[key]]

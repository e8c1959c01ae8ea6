"""A model's calls as commands: worked out once, and kept while its materials stay as they are."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

from meshgpu.gpu import gl
from meshgpu.gpu.bindings import TextureBinding
from meshgpu.gpu.pose_table import ROW_TEXELS
from meshgpu.gpu.user_program import UserProgram
from meshgpu.gpu.vertex_array import VertexArray
from meshgpu.render.model_buffers import ModelBuffers
from meshgpu.render.plan.draw_list import Call, CallList, DrawList
from meshgpu.render.plan.renderable import MATRIX_BYTES, Draw
from meshgpu.render.shading.program_settings import ProgramSettings
from meshgpu.render.shading.surfaces import Order, Surfaces

_COMMAND_LISTS_KEPT = 24
_FEWEST_FOLLOWERS = 3


class DrawState(NamedTuple):
    defines: str | None
    """None with a program of the user's."""
    textures: tuple[TextureBinding, ...]
    block: int
    is_double_sided: bool
    is_mirrored: bool
    order: Order = "opaque"
    is_masked: bool = False

    def with_define(self, name: str) -> "DrawState":
        return _shared_state(f"{self.defines} {name}", *self[1:])

    def flipped(self) -> "DrawState":
        return self._replace(is_mirrored=not self.is_mirrored)


# Equal states are one object, so that telling whether the next command changes anything takes one comparison.
_shared_state = lru_cache(maxsize=4096)(DrawState)


@dataclass(slots=True)
class Command:
    """A call with all that GL needs for it, except the copies."""

    call: Call
    state: DrawState
    vertex_array: int
    arguments: tuple[Any, ...]
    """For glMultiDrawElementsBaseVertex if the call is a multi-draw, and otherwise for glDrawElementsBaseVertex."""
    node: slice
    """Where its node's matrix lies in a pose's `placed_bytes`."""
    row: int
    """What the shader adds to its row input to find a placement in the pose table."""
    sort_key: str = ""
    followers: tuple["Command", ...] = ()
    """Further multi-draws that differ only in their material's block and textures, and so share this one's set-up."""


@dataclass(slots=True, eq=False)
class PreparedModel:
    """A model with its materials of one moment."""

    buffers: ModelBuffers
    vertex_array: VertexArray
    surfaces: Surfaces
    draw_list: DrawList
    program: UserProgram | None = None
    settings: ProgramSettings | None = None
    """The program's, if blended or shadowed parts will need them."""
    is_tinted: bool = False
    """Whether the model has ever been drawn with a tint. Until then its shaders do not look for one."""
    prop_commands: Sequence[Command] = ()
    """A command for each part at rest, if the model is a prop."""
    _kept: dict[object, list[Command]] = field(default_factory=dict, init=False)

    def allow_tints(self) -> None:
        self.is_tinted = True
        self._kept.clear()

    def sortable_commands(self, draw: Draw["PreparedModel"]) -> list[Command]:
        """`commands` with their sort keys, kept for later frames."""
        key = (draw.calls, draw.mirrored, draw.is_instanced, bool(draw.poses))
        if (commands := self._kept.get(key)) is None:
            if len(self._kept) == _COMMAND_LISTS_KEPT:
                del self._kept[next(iter(self._kept))]
            commands = self._kept[key] = _chained(self.commands(draw))
            _set_sort_keys(commands)
        return commands

    def commands(self, draw: Draw["PreparedModel"]) -> list[Command]:
        placing = ("INSTANCED POSE_TABLE ROW_INPUT" if draw.poses else "INSTANCED") * draw.is_instanced
        placing += " TINTED" * self.is_tinted
        return [self._command(call, draw.calls, placing, bool(draw.mirrored)) for call in draw.calls.calls]

    def _command(self, call: Call, calls: CallList, placing: str, mirrored: bool) -> Command:
        surface = self.surfaces.distinct[call.surface]
        defines = None if self.program else f"{surface.defines} {_geometry_defines(call)} {placing}"
        # A program of the user's makes its own alpha, so none of it is known to be solid.
        order = "blended" if self.program and surface.order in ("solid", "partly solid") else surface.order
        is_masked = not self.program and order == "opaque" and "ALPHA_MASK" in surface.defines
        sides = surface.is_double_sided, call.mirrored != mirrored
        state = _shared_state(defines, surface.textures, surface.block, *sides, order, is_masked)
        row = {"single": call.placement, "multi": call.layer, "repeated": 0}[call.kind] * ROW_TEXELS
        node = slice(call.placement * MATRIX_BYTES, (call.placement + 1) * MATRIX_BYTES)
        return Command(call, state, self.vertex_array.glo, self._arguments(call, calls), node, row)

    def _arguments(self, call: Call, calls: CallList) -> tuple[Any, ...]:
        mode, index_type = gl.MODES[call.primitive], gl.INDEX_TYPES[self.buffers.resources.data.indices.itemsize]
        if call.kind != "multi":
            count, offset, base_vertex = call.index_range
            return mode, count, index_type, gl.pointer(offset), base_vertex
        # These point into the call list's arrays, which every draw of it keeps alive.
        counts, offsets, bases = (gl.pointer(column[call.entries].ctypes.data) for column in calls.ranges)
        index_type = gl.UNSIGNED_INT if self.draw_list.packed else index_type
        return mode, counts, index_type, offsets, call.entries.stop - call.entries.start, bases


def _geometry_defines(call: Call) -> str:
    return (
        "SKINNED POSE_TABLE " * call.is_skinned
        + "MORPHED POSE_TABLE " * call.is_morphed
        + "POINTS_OR_LINES " * (call.primitive != "triangles")
        + "POSE_TABLE ROW_INPUT" * (call.kind != "single")
    )


def _chained(commands: list[Command]) -> list[Command]:
    """A few multi-draws stay apart, so that they can be sorted by texture among those of other models."""
    chained = []
    for setup, group in groupby(commands, _multi_draw_setup):
        first, *others = group
        if setup and len(others) >= _FEWEST_FOLLOWERS:
            first.followers, others = tuple(others), []
        chained += [first, *others]
    return chained


def _multi_draw_setup(command: Command) -> tuple[object, ...]:
    state = command.state
    return (state.defines, state.is_double_sided, state.is_mirrored, command.row) * (command.call.kind == "multi")


def _set_sort_keys(commands: list[Command]) -> None:
    """By program, then by texture.

    A model's own order must survive sorting, since it decides which of two coplanar parts shows. So wherever
    that order runs against the keys, a new stage begins, and stages count first.
    """
    stage, before = 0, ""
    for command in commands:
        textures = "".join(f"{number:09}" for binding in command.state.textures for number in binding)
        key = f"{command.state.defines}\0{textures}"
        stage += key < before
        command.sort_key, before = sys.intern(f"{stage:09} {key}"), key

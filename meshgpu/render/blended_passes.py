"""The parts that are drawn from back to front, in runs that share their blending and their backdrop."""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple, TypeAlias

from meshgpu.render.plan.renderable import Draw
from meshgpu.render.prepared import Command, DrawState, PreparedModel

ModelDraw: TypeAlias = Draw[PreparedModel]
Step: TypeAlias = tuple[Command, ModelDraw]

_FURTHER_CAPTURES = 2  # each copies the whole picture


class Run(NamedTuple):
    steps: list[Step]
    blends: bool
    """Glass does not: it mixes the backdrop in by itself, and writes depth."""
    captures: bool = False
    """Whether the backdrop is to be copied first."""


def split_off_solids(steps: list[Step]) -> tuple[list[Step], list[Step]]:
    """Those to draw with the opaque parts, and those that wait. What is solid in places is drawn twice."""
    solid, clear = [], []
    for command, draw in steps:
        state = command.state
        if state.order not in ("solid", "partly solid"):
            clear.append((command, draw))
            continue
        if _transmits(state):  # it needs the backdrop, so it keeps its turn
            clear.append((replace(command, state=state._replace(order="glass").with_define("SOLID_PART")), draw))
        elif state.order == "solid":
            solid.append((command, draw))
        else:
            solid.append((replace(command, state=state.with_define("SOLID_PART")), draw))
        if state.order == "partly solid":
            clear.append((replace(command, state=state.with_define("CLEAR_PART")), draw))
    return solid, clear


def runs_of(steps: list[Step]) -> list[Run]:
    """The farthest glass gets a backdrop. So do the nearest few materials, which then show what lies between."""

    def kind(step: Step) -> tuple[bool, int]:
        state = step[0].state
        return state.order != "glass", state.block if _transmits(state) else 0

    groups = [(key, list(members)) for key, members in groupby(steps, kind)]
    glass = [at for at, ((_, block), _) in enumerate(groups) if block]
    capturing = {*glass[:1], *glass[-_FURTHER_CAPTURES:]}
    return [Run(members, blends, at in capturing) for at, ((blends, _), members) in enumerate(groups)]


def _transmits(state: DrawState) -> bool:
    return "TRANSMISSION" in (state.defines or "")

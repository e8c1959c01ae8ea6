"""The parts that are drawn from back to front, in runs that share their blending and their backdrop."""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple, TypeAlias

from meshgpu.render.plan.renderable import Draw
from meshgpu.render.prepared import Command, PreparedModel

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
    """Those to draw with the opaque parts, and those to blend. What is solid in places is in both."""
    solid, clear = [], []
    for command, draw in steps:
        if command.state.order == "solid":
            solid.append((command, draw))
        elif command.state.order == "partly solid":
            solid.append((replace(command, state=command.state.with_define("SOLID_PART")), draw))
            clear.append((replace(command, state=command.state.with_define("CLEAR_PART")), draw))
        else:
            clear.append((command, draw))
    return solid, clear


def runs_of(steps: list[Step]) -> list[Run]:
    """The farthest glass gets a backdrop. So do the nearest few materials, which then show what lies between."""

    def kind(step: Step) -> tuple[bool, int]:
        state = step[0].state
        return state.order != "glass", state.block if state.defines and "TRANSMISSION" in state.defines else 0

    groups = [(key, list(members)) for key, members in groupby(steps, kind)]
    glass = [at for at, ((_, block), _) in enumerate(groups) if block]
    capturing = {*glass[:1], *glass[-_FURTHER_CAPTURES:]}
    return [Run(members, blends, at in capturing) for at, ((blends, _), members) in enumerate(groups)]

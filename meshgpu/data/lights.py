"""Punctual lights. Colours are linear.

A light from a file has a `name`, the index of its `node`, and its `aim`: its direction in that node's space.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from meshgpu.geometry.arrays import Array, unit_length


@dataclass
class DirectionalLight:
    """`direction` is where the light goes. At an intensity of pi, white that faces it shows as white."""

    direction: Sequence[float]
    color: Sequence[float] = (1.0, 1.0, 1.0)
    intensity: float = math.pi
    name: str = ""
    node: int | None = None
    aim: Sequence[float] = (0.0, 0.0, -1.0)
    shadows: bool = False


@dataclass
class PointLight:
    """`intensity` is that at a distance of 1; it falls with the square, and to nothing at `range`."""

    position: Sequence[float]
    color: Sequence[float] = (1.0, 1.0, 1.0)
    intensity: float = math.pi
    range: float | None = None
    name: str = ""
    node: int | None = None


@dataclass
class SpotLight:
    """A point light that fades out between two angles from `direction`, in radians."""

    position: Sequence[float]
    direction: Sequence[float]
    color: Sequence[float] = (1.0, 1.0, 1.0)
    intensity: float = math.pi
    range: float | None = None
    inner_angle: float = 0.0
    outer_angle: float = math.pi / 4
    name: str = ""
    node: int | None = None
    aim: Sequence[float] = (0.0, 0.0, -1.0)
    shadows: bool = False


Light: TypeAlias = DirectionalLight | PointLight | SpotLight


def placed_light(light: Light, world: Array) -> Light:
    """A copy at its node. `world` has every node's matrix."""
    if light.node is None:
        return replace(light)
    frame = world[light.node, :, :3].astype(float)
    ahead, position = getattr(light, "aim", (0, 0, -1)) @ frame[:3], frame[3]
    direction = tuple((unit_length(ahead) + 0).tolist()) if ahead.any() else (0.0, 0.0, -1.0)
    placing: dict[str, Any] = {"position": tuple(position.tolist()), "direction": direction}
    return replace(light, **{name: value for name, value in placing.items() if hasattr(light, name)})


def scaled_light(light: Light, scale: float) -> Light:
    """For a model that is scaled as a whole, and is to be lit as before."""
    if isinstance(light, DirectionalLight):
        return light
    return replace(light, intensity=light.intensity * scale**2, range=light.range and light.range * scale)

"""What lights a frame. Positions and directions are in world space; colours are linear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meshgpu.errors import UsageError
from meshgpu.render.shading.programs import block_layout

MOST_LIGHTS = 32
_NO_CONE = (0.0, 1.0)


@dataclass
class DirectionalLight:
    """`direction` is where the light goes. At an intensity of pi, white that faces it shows as white."""

    direction: Sequence[float]
    color: Sequence[float] = (1.0, 1.0, 1.0)
    intensity: float = math.pi


@dataclass
class PointLight:
    """`intensity` is that at a distance of 1; it falls with the square, and to nothing at `range`."""

    position: Sequence[float]
    color: Sequence[float] = (1.0, 1.0, 1.0)
    intensity: float = math.pi
    range: float | None = None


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


@dataclass(slots=True)
class Lighting:
    """Read at the start of each frame. `environment` scales the built-in studio; 0 turns it off."""

    lights: list[DirectionalLight | PointLight | SpotLight] = field(default_factory=list)
    ambient: Sequence[float] | float = (0.0, 0.0, 0.0)
    environment: float = 1.0
    exposure: float = 1.0
    tone_mapping: bool = True


def pack_lighting(lighting: Lighting) -> bytes:
    if not isinstance(lighting, Lighting):
        raise UsageError(f"lighting must be a meshgpu.Lighting, not {type(lighting).__name__}")
    if not isinstance(lighting.lights, list | tuple):
        raise UsageError(f"lights must be a list, not {type(lighting.lights).__name__}")
    if len(lighting.lights) > MOST_LIGHTS:
        raise UsageError(f"a frame takes {MOST_LIGHTS} lights at most, not {len(lighting.lights)}")
    return block_layout("lights").pack(
        ambient=(lighting.ambient,) * 3 if isinstance(lighting.ambient, int | float) else lighting.ambient,
        environment=lighting.environment,
        exposure=lighting.exposure,
        tone_mapping=bool(lighting.tone_mapping),
        count=len(lighting.lights),
        lights=[_members(light) for light in lighting.lights],
    )


def _members(light: DirectionalLight | PointLight | SpotLight) -> dict[str, Any]:
    if not isinstance(light, DirectionalLight | PointLight | SpotLight):
        raise UsageError(f"{light!r} is not a DirectionalLight, PointLight or SpotLight")
    members = {"color": np.multiply(light.color, light.intensity), "cone": _NO_CONE}
    if isinstance(light, DirectionalLight):
        return members | {"position": (*-_unit(light.direction), 0)}
    members |= {"position": (*light.position, 1), "range": light.range or 0}
    if isinstance(light, SpotLight):
        scale = 1 / max(math.cos(light.inner_angle) - math.cos(light.outer_angle), 0.001)
        members |= {"axis": _unit(light.direction), "cone": (scale, -math.cos(light.outer_angle) * scale)}
    return members


def _unit(direction: Sequence[float]) -> Any:
    length = math.hypot(*direction)
    if not 0 < length < math.inf:
        raise UsageError(f"a light's direction must be finite and not zero, not {direction!r}")
    return np.divide(direction, length)

"""What lights a frame. Positions and directions are in world space; colours are linear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meshgpu.data.lights import DirectionalLight, Light, SpotLight
from meshgpu.errors import UsageError

MOST_LIGHTS = 32
_NO_CONE = (0.0, 1.0)


@dataclass(slots=True)
class Lighting:
    """Read at the start of each frame. `environment` scales the built-in studio; 0 turns it off."""

    lights: list[Light] = field(default_factory=list)
    ambient: Sequence[float] | float = (0.0, 0.0, 0.0)
    environment: float = 1.0
    exposure: float = 1.0
    tone_mapping: bool = True


def lighting_members(lighting: Lighting) -> dict[str, Any]:
    """The members of the lights block, as plain numbers that compare quickly."""
    if not isinstance(lighting, Lighting):
        raise UsageError(f"lighting must be a meshgpu.Lighting, not {type(lighting).__name__}")
    if not isinstance(lighting.lights, list | tuple):
        raise UsageError(f"lights must be a list, not {type(lighting.lights).__name__}")
    if len(lighting.lights) > MOST_LIGHTS:
        raise UsageError(f"a frame takes {MOST_LIGHTS} lights at most, not {len(lighting.lights)}")
    ambient = (lighting.ambient,) * 3 if isinstance(lighting.ambient, int | float) else lighting.ambient
    return {
        "ambient": _floats("ambient", ambient),
        "environment": _floats("environment", [lighting.environment])[0],
        "exposure": _floats("exposure", [lighting.exposure])[0],
        "tone_mapping": bool(lighting.tone_mapping),
        "count": len(lighting.lights),
        "lights": [_light_members(light) for light in lighting.lights],
    }


def _light_members(light: Light) -> dict[str, Any]:
    if not isinstance(light, Light):
        raise UsageError(f"{light!r} is not a DirectionalLight, PointLight or SpotLight")
    members: dict[str, Any] = {"color": np.multiply(light.color, light.intensity).ravel().tolist(), "cone": _NO_CONE}
    if isinstance(light, DirectionalLight):
        return members | {"position": (*[-part for part in _unit(light.direction)], 0)}
    members |= {"position": (*_floats("position", light.position), 1), "range": _floats("range", [light.range or 0])[0]}
    if isinstance(light, SpotLight):
        scale = 1 / max(math.cos(light.inner_angle) - math.cos(light.outer_angle), 0.001)
        members |= {"axis": _unit(light.direction), "cone": (scale, -math.cos(light.outer_angle) * scale)}
    return members


def _floats(name: str, values: Any) -> list[float]:
    try:
        return list(map(float, values))
    except (TypeError, ValueError):
        raise UsageError(f"{name} takes numbers, not {values!r}") from None


def _unit(direction: Sequence[float]) -> list[float]:
    length = math.hypot(*direction)
    if not 0 < length < math.inf:
        raise UsageError(f"a light's direction must be finite and not zero, not {direction!r}")
    return [float(part) / length for part in direction]

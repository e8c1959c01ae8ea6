"""What lights a frame. Positions and directions are in world space; colours are linear."""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from meshgpu.data.lights import DirectionalLight, Light, PointLight, SpotLight
from meshgpu.data.panorama import Panorama
from meshgpu.errors import UsageError

MOST_LIGHTS, MOST_SHADOWED_LIGHTS = 32, 4
_NO_CONE = (0.0, 1.0)


@dataclass(slots=True)
class Lighting:
    """Read at the start of each frame."""

    lights: list[Light] = field(default_factory=list)
    ambient: Sequence[float] | float = (0.0, 0.0, 0.0)
    environment: float = 1.0
    """The strength of the environment map or, without one, of the built-in studio."""
    exposure: float = 1.0
    tone_mapping: bool = True
    environment_map: Panorama | None = None
    sky: bool = False
    """Whether the environment is drawn behind the models."""
    shadow_distance: float | None = None
    """How far from the camera a directional light's shadows reach. None is as far as the camera sees."""
    shadow_resolution: int | None = None
    """The side of each shadow map in texels. None follows the viewport."""

    def __setstate__(self, state: tuple[dict[str, Any] | None, dict[str, Any]]) -> None:
        Lighting.__init__(self)  # older pickles lack the last fields
        for name, value in {**(state[0] or {}), **state[1]}.items():
            object.__setattr__(self, name, value)


def lighting_members(lighting: Lighting, is_linear: bool) -> dict[str, Any]:
    """The members of the lights block, as plain numbers that compare quickly."""
    if not isinstance(lighting, Lighting):
        raise UsageError(f"lighting must be a meshgpu.Lighting, not {type(lighting).__name__}")
    if not isinstance(lighting.lights, list | tuple):
        raise UsageError(f"lights must be a list, not {type(lighting.lights).__name__}")
    if len(lighting.lights) > MOST_LIGHTS:
        raise UsageError(f"a frame takes {MOST_LIGHTS} lights at most, not {len(lighting.lights)}")
    panorama = lighting.environment_map
    if panorama is not None and not isinstance(panorama, Panorama):
        raise UsageError(f"environment_map must be a meshgpu.Environment or None, not {type(panorama).__name__}")
    if isinstance(lighting.environment, Panorama) or isinstance(lighting.sky, Panorama):
        raise UsageError("environment is a strength, and sky a switch; give the Environment as environment_map=")
    rotation = panorama.rotation if panorama else 0.0
    ambient = (lighting.ambient,) * 3 if isinstance(lighting.ambient, int | float) else lighting.ambient
    return {
        "ambient": _floats("ambient", ambient),
        "environment": _floats("environment", [lighting.environment])[0],
        "exposure": _floats("exposure", [lighting.exposure])[0],
        "tone_mapping": bool(lighting.tone_mapping),
        "count": len(lighting.lights),
        "lights": [_light_members(light) for light in lighting.lights],
        "environment_turn": (math.cos(rotation), math.sin(rotation)),
        "has_environment_map": panorama is not None,
        "is_linear": is_linear,
    }


def shadowed_lights(lighting: Lighting) -> dict[int, DirectionalLight | SpotLight]:
    """Copies of the lights that cast shadows, by their index."""
    chosen: dict[int, Any] = {
        at: deepcopy(light) for at, light in enumerate(lighting.lights) if getattr(light, "shadows", False)
    }
    if not chosen:
        return chosen
    if any(isinstance(light, PointLight) for light in chosen.values()):
        raise UsageError("a PointLight casts no shadows; use a SpotLight or a DirectionalLight")
    for position in (light.position for light in chosen.values() if isinstance(light, SpotLight)):
        if len(position) != 3 or not all(map(math.isfinite, position)):
            raise UsageError(f"a light's position must be three finite numbers, not {position!r}")
    if len(chosen) > MOST_SHADOWED_LIGHTS:
        raise UsageError(f"{MOST_SHADOWED_LIGHTS} lights at most can cast shadows, not {len(chosen)}")
    distance, resolution = lighting.shadow_distance, lighting.shadow_resolution
    if distance is not None and not (isinstance(distance, Real) and distance > 0):
        raise UsageError(f"shadow_distance must be None or a number above 0, not {distance!r}")
    if resolution is not None and not (isinstance(resolution, Integral) and resolution >= 64):
        raise UsageError(f"shadow_resolution must be None or a whole number from 64 on, not {resolution!r}")
    return chosen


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

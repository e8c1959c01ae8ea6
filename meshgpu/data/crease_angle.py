"""The `crease_angle` argument of `read_model` and `ModelData.from_arrays`."""

from numbers import Real
from typing import Any

from meshgpu.errors import UsageError

DEFAULT_CREASE_ANGLE = 40.0
"""Degrees. A chamfer of 45 is crisp, and a cylinder of ten sides is round."""


def checked_crease_angle(angle: Any) -> float:
    if not isinstance(angle, Real) or isinstance(angle, bool) or not 0 <= float(angle) <= 180:
        raise UsageError(f"crease_angle must be from 0 to 180 degrees, not {angle!r}")
    return float(angle)

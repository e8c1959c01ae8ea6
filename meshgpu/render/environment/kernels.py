"""The blurs of an environment, each as rings of weighted looks around a direction.

Random looks would hit a small sun or miss it, which sparkles. These lie evenly, and each reads a copy of the
environment that is blurred over the gap to its neighbours. The copies form a pyramid, each twice as blurred as
the last, so the rings can lie ever further apart.
"""

import math
from collections.abc import Callable

import numpy as np

from meshgpu.geometry.arrays import Array

Kernel = Callable[[Array], Array]
"""A weight for each angle from the middle."""

PYRAMID_SIGMAS = (0.005, 0.01, 0.02, 0.04, 0.08)  # radians
MOST_TAPS = 128  # in one draw; a fragment shader is sure of 256 vectors
_ANGLES = np.concatenate([[0], np.geomspace(1e-5, math.pi / 2, 2000)])
_NEGLIGIBLE = 1e-3  # of a kernel's weight, in its tail


def gaussian(sigma: float) -> Kernel:
    return lambda angles: np.exp(-0.5 * (angles / sigma) ** 2)


def ggx(roughness: float) -> Kernel:
    """The lobe as the eye sees it head-on. At a roughness of 1 it is the cosine, and so gives diffuse light."""
    return lambda angles: np.cos(angles) / (1 + (roughness**4 - 1) * np.cos(angles / 2) ** 2) ** 2


def sheen(roughness: float) -> Kernel:
    """Its lobe averaged over all views, which by reciprocity is the cosine times sheen.glsl's `share`."""
    slope = 2.005 - 3.756 / (roughness + 0.331)
    return lambda angles: np.cos(angles) * np.exp(slope * np.cos(angles) - 0.751 * np.sqrt(np.cos(angles)))


def even_taps(kernel: Kernel, spacing: float) -> Array:
    """(N, 4) unit directions around +Z, and weights that add up to 1."""
    radii = np.arange(0, math.pi / 2, spacing)
    return np.concatenate(_rings(kernel, radii, np.full(len(radii), spacing)))


def pyramid_taps(kernel: Kernel) -> dict[int, Array]:
    """The same, by the level of the pyramid that they read."""
    values, spacings = kernel(_ANGLES), 1.6 * np.array(PYRAMID_SIGMAS)
    half_width = _ANGLES[values >= values.max() / 2][-1]
    finest = max(int(np.searchsorted(spacings, half_width / 2.4)) - 1, 0)
    radii, levels = [0.0], [finest]
    while (radius := radii[-1] + spacings[levels[-1]]) < math.pi / 2:
        radii.append(radius)
        levels.append(min(levels[-1] + (radius > 3.5 * spacings[levels[-1]]), len(spacings) - 1))
    rings = list(zip(levels, _rings(kernel, np.array(radii), spacings[levels]), strict=False))
    return {level: np.concatenate([taps for at, taps in rings if at == level]) for level in dict(rings)}


def _rings(kernel: Kernel, radii: Array, spacings: Array) -> list[Array]:
    """Each ring has the kernel's weight up to halfway to its neighbours."""
    within = np.cumsum(kernel(_ANGLES) * np.sin(_ANGLES) * np.gradient(_ANGLES))
    edges = np.interp([0, *(radii[1:] + radii[:-1]) / 2, math.pi / 2], _ANGLES, within / within[-1])
    weights = np.diff(edges[: np.searchsorted(edges, 1 - _NEGLIGIBLE) + 1])
    weights[0] *= 2 / 3  # the first ring's blur reaches the middle from all sides
    rings: list[Array] = []
    for radius, spacing, weight in zip(radii, spacings, weights / weights.sum(), strict=False):
        spokes = max(round(2 * math.pi * math.sin(radius) / spacing), 1)
        turns = 2 * math.pi * (np.arange(spokes) + len(rings) / 2) / spokes
        columns = math.sin(radius) * np.cos(turns), math.sin(radius) * np.sin(turns), math.cos(radius), weight / spokes
        rings.append(np.column_stack(np.broadcast_arrays(*columns)))
    return rings

"""Where each shadow map looks.

A directional light gets a square around all casters, or around the view if that is smaller, and then finer squares
near the eye. Their sizes go in steps and they move by whole texels, so shadows stand still while the camera moves.
"""

import math
from typing import NamedTuple

import numpy as np

from meshgpu.data.lights import DirectionalLight, SpotLight
from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.frustum import SCREEN_CORNERS, Frustum

MOST_CASCADES = 4
_RATIOS = 8**0.5, 8.0  # the least and the most by which a cascade is finer than the next
_FINEST_REACH = 10  # times the near plane's distance; little is seen from nearer
_MARGIN = 1.2  # so that a cascade has faded into the next before it ends
_FAINTEST_LIGHT = 1e-3
_BORDER = 12  # texels, for the filter and for snapping
_WIDEST_CONE = math.radians(80)


class Boxes(NamedTuple):
    """(N, 1, 3) boxes in their models' spaces, and (N, 4, 4) their places."""

    centres: Array
    halves: Array
    matrices: Array

    def bounds(self, axes: Array) -> tuple[Array, Array]:
        """The lowest and highest products with the columns of (3, K) `axes`."""
        turned = self.matrices[..., :3] @ axes
        centres = self.centres @ turned[:, :3] + turned[:, 3:]
        halves = self.halves @ np.abs(turned[:, :3])
        return (centres - halves).min(axis=(0, 1)), (centres + halves).max(axis=(0, 1))


class ShadowView(NamedTuple):
    view: bytes
    projection: bytes
    texel: float
    reach: float = 0.0
    """As in the shader's MgShadow."""

    def camera(self) -> Camera:
        return Camera(self.view, self.projection, False, True)

    def from_world(self) -> Array:
        view, projection = (np.frombuffer(matrix, np.float32).reshape(4, 4) for matrix in self[:2])
        return view.astype(float) @ projection


class _Square(NamedTuple):
    """Across the light."""

    centre: Array
    side: float


def directional_views(
    light: DirectionalLight, camera: Camera, casters: Boxes, drawn: Boxes, resolution: int, distance: float | None
) -> list[ShadowView]:
    """The finest first. `drawn` has all that may receive a shadow."""
    axes = _axes(light)
    low, high = casters.bounds(axes)
    if not (high[:2] > low[:2]).any():
        return []
    if camera.is_perspective:
        squares = _cascades(camera, axes, _around(low, high), drawn, distance or math.inf)
    else:
        seen_low, seen_high = _parallel_view(camera, axes, drawn)
        seen = _around(np.maximum(low, seen_low), np.minimum(high, seen_high))
        whole = _around(low, high)
        squares = [seen if 0 < seen.side < whole.side / 2 else whole]
    half_depth, reach = 0.51 * max(high - low), float(distance or 0) * camera.is_perspective
    views = []
    for centre, side in reversed(squares):
        texel = _stepped(side / (resolution - _BORDER))
        view = np.eye(4)
        # By two texels, which is the period of a half-clear caster's pattern.
        view[:3, :3], view[3, :3] = axes, (*-np.round(centre / (2 * texel)) * 2 * texel, -(low[2] + high[2]) / 2)
        projection = np.diag([2 / (texel * resolution), 2 / (texel * resolution), -1 / half_depth, 1])
        views.append(ShadowView(_bytes(view), _bytes(projection), texel, reach))
    return views


def spot_views(light: SpotLight, casters: Boxes, resolution: int, exposure: float) -> list[ShadowView]:
    """One, or none if no caster is ahead of the light."""
    view = np.eye(4)
    view[:3, :3] = axes = _axes(light)
    view[3, :3] = -np.asarray(light.position, float) @ axes
    low, high = (bound[2] + view[3, 2] for bound in casters.bounds(axes))
    reach = math.sqrt(abs(light.intensity * max(light.color) * exposure) / _FAINTEST_LIGHT)
    far = 1.01 * min(-low, light.range or reach, reach)
    if far <= max(-high, 0):
        return []
    near = max(-high / 2, far / 10_000)
    tangent = math.tan(min(max(light.outer_angle, 1e-3), _WIDEST_CONE)) * resolution / (resolution - _BORDER)
    projection = np.diag([1 / tangent, 1 / tangent, (far + near) / (near - far), 0])
    projection[2, 3], projection[3, 2] = -1, 2 * far * near / (near - far)
    return [ShadowView(_bytes(view), _bytes(projection), 2 * tangent / resolution)]


def _cascades(camera: Camera, axes: Array, whole: _Square, drawn: Boxes, distance: float) -> list[_Square]:
    """The coarsest first. Each lies around a sphere, which keeps its size however the camera turns."""
    frustum = Frustum(camera)
    far, diameter = min(frustum.far, distance), frustum.sphere(0, 1)[1]

    def square(start: float, end: float, margin: float = 1) -> _Square:
        centre, side = frustum.sphere(start, end)
        return _Square(centre @ axes[:, :2], side * margin)

    squares = [whole if whole.side <= far * diameter else square(0, far)]
    depth, ends = 0.97 * _stepped(squares[0].side) / diameter, [far]  # just short of a step, to leave room for borders
    nearest, farthest = frustum.depths_along_axis(*drawn.bounds(frustum.ahead[:, None]))
    finest = _FINEST_REACH * frustum.near or depth / 1000
    ratio = min(max((depth / (2 * finest)) ** (1 / (MOST_CASCADES - 1)), _RATIOS[0]), _RATIOS[1])
    while len(squares) < MOST_CASCADES and (depth := depth / ratio) > max(nearest, finest):
        squares.append(square(0, depth))
        ends.append(depth)
    if len(squares) == 1 and whole.side < 2 * _MARGIN * frustum.diagonal * nearest:
        return squares

    # A view from high up, or through a long lens, meets the scene in a short stretch.
    start, end = frustum.depths_in_box(*drawn.bounds(np.eye(3)))
    start, end = max(start, nearest, frustum.near), min(end, farthest)
    fitted = []
    for usual, last, first in zip(squares, ends, [*ends[1:], 0], strict=True):
        if max(start, first) < min(end, last):
            tight = square(max(start, first / _MARGIN), min(end, last), _MARGIN)
            fitted.append(tight if tight.side < usual.side / 2 else usual)
    return fitted or squares[:1]


def _parallel_view(camera: Camera, axes: Array, drawn: Boxes) -> tuple[Array, Array]:
    """Bounds, along `axes`, of the part of the scene's box that the view's four edges enclose."""
    ahead, edges = unit_length(camera.from_screen[2, :3]), SCREEN_CORNERS @ camera.from_screen[[0, 1, 3], :3]
    box = np.array(drawn.bounds(np.eye(3)))
    crossed = np.flatnonzero(np.abs(ahead) > 1e-3)
    ways = (box.T[crossed, :, None] - edges.T[crossed, None]) / ahead[crossed, None, None]
    corners = (edges + ways[..., None] * ahead).reshape(len(crossed), -1, 3) @ axes  # between each pair of faces
    return corners.min(axis=1).max(axis=0), corners.max(axis=1).min(axis=0)


def _axes(light: DirectionalLight | SpotLight) -> Array:
    """Columns: right, up, and back towards the light."""
    x, y, z = (-part / math.hypot(*light.direction) for part in light.direction)
    level = math.hypot(x, z)
    right_x, right_z = (z / level, -x / level) if level > 1e-6 else (1.0, 0.0)
    return np.array([(right_x, 0, right_z), (y * right_z, z * right_x - x * right_z, -y * right_x), (x, y, z)]).T


def _around(low: Array, high: Array) -> _Square:
    return _Square((low[:2] + high[:2]) / 2, float((high - low)[:2].max()))


def _stepped(length: float) -> float:
    """Up to the next power of the root of two."""
    return 2 ** (math.ceil(2 * math.log2(length)) / 2)


def _bytes(matrix: Array) -> bytes:
    return matrix.astype(np.float32).tobytes()

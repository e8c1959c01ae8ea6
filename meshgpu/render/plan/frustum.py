"""The shape of a perspective view. Depths are along its axis, in world units."""

import math
from operator import mul

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.render.plan.camera import Camera

SCREEN_CORNERS = np.array([(-1, -1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, 1)])


class Frustum:
    def __init__(self, camera: Camera) -> None:
        length = math.hypot(*camera.depth_axis[:3])
        self.ahead = np.array(camera.depth_axis[:3]) / length
        self._eye, self._middle = np.array(camera.eye[:3]), camera.sky_rays[2] * length
        self._edges = SCREEN_CORNERS @ camera.sky_rays * length  # each to a depth of 1
        middle = self._middle.tolist()
        self.diagonal = 2 * max(math.dist(middle, edge) for edge in self._edges.tolist())
        """Of the picture at a depth of 1."""
        self.near, self.far = 0.0, math.inf
        for *normal, offset in camera.planes[4:]:
            slope, at_eye = sum(map(mul, middle, normal)), sum(map(mul, camera.eye, normal)) + offset
            if slope > 0 > at_eye:
                self.near = -at_eye / slope
            elif slope < 0 < at_eye:
                self.far = -at_eye / slope

    def sphere(self, start: float, end: float) -> tuple[Array, float]:
        """The centre and diameter of a sphere around the slice between two depths."""
        depth = min((start + end) / 2 * (1 + self.diagonal**2 / 4), end)
        corners = (self._edges * start).tolist() + (self._edges * end).tolist()
        centre = self._middle * depth
        listed = centre.tolist()
        return self._eye + centre, 2 * max(math.dist(listed, corner) for corner in corners)

    def depths_along_axis(self, low: Array, high: Array) -> tuple[float, float]:
        """From the lowest and the highest product with `ahead`."""
        own = float(self._eye @ self.ahead)
        return low.item() - own, high.item() - own

    def depths_in_box(self, low: Array, high: Array) -> tuple[float, float]:
        """Outside these depths, the view misses the box. Only a pair of faces that all its edges cross can tell."""
        is_crossed = (self._edges > 1e-6).all(axis=0) | (self._edges < -1e-6).all(axis=0)
        depths = (np.array([low, high]) - self._eye)[:, None, is_crossed] / self._edges[:, is_crossed]
        return depths.min(axis=(0, 1)).max(initial=0), depths.max(axis=(0, 1)).min(initial=math.inf)

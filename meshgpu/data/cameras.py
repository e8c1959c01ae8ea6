"""The cameras that a file holds."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.geometry.transforms import IDENTITY, compose, decompose


@dataclass(frozen=True, eq=False)
class Camera:
    """An orthographic one has a `half_height`, and a perspective one a `yfov`."""

    name: str
    node: int
    near: float
    far: float | None
    """None for no limit."""
    yfov: float | None = None
    """The vertical field of view, in radians."""
    half_height: float | None = None
    aspect: float | None = None
    """Width over height, if the file states it."""
    view: Array = field(default_factory=IDENTITY.copy, repr=False)
    """(4, 4) from model space to the camera's."""
    aim: tuple[float, float, float] = (0.0, 0.0, -1.0)
    """Where it looks, in its node's space. The node's +Y is up."""

    def projection(self, aspect: float | None = None) -> Array:
        """(4, 4). `aspect` is your viewport's width over its height; it defaults to the file's, or else 1."""
        aspect = self.aspect or 1.0 if aspect is None else aspect
        if not 0 < aspect < math.inf:
            raise UsageError(f"aspect must be a positive number, not {aspect!r}")
        near, far, matrix = self.near, self.far, np.zeros((4, 4), np.float32)
        if self.yfov is None:
            assert self.half_height and far is not None
            zoom, matrix[2, 2], matrix[3, 2:] = 1 / self.half_height, 2 / (near - far), ((far + near) / (near - far), 1)
        else:
            zoom, matrix[2, 3] = 1 / math.tan(self.yfov / 2), -1
            matrix[2:, 2] = (-1, -2 * near) if far is None else np.divide((far + near, 2 * far * near), near - far)
        matrix[0, 0], matrix[1, 1] = zoom / aspect, zoom
        return matrix


def placed_camera(camera: Camera, world: Array) -> Camera:
    """A copy at its node, whose scale does not count. `world` has every node's matrix."""
    trs = decompose(world[camera.node][None])
    trs[:, 2] = 1
    [frame] = compose(trs).astype(np.float64)
    backward = -unit_length(np.array(camera.aim, np.float64))
    right = unit_length(np.cross((0, 1, 0), backward)) if backward[[0, 2]].any() else (1, 0, 0)
    frame[:3] = np.array([right, np.cross(backward, right), backward]) @ frame[:3]
    view = IDENTITY.copy()
    view[:3, :3], view[3, :3] = frame[:3, :3].T, -frame[:3, :3] @ frame[3, :3]
    return replace(camera, view=view)


def scaled_camera(camera: Camera, scale: float) -> Camera:
    far, half_height = (length and length * scale for length in (camera.far, camera.half_height))
    return replace(camera, near=camera.near * scale, far=far, half_height=half_height)

"""Matrices from a camera as OpenCV describes it: x right, y down, z ahead, and pixel centres at whole numbers."""

import math
from typing import Any

import numpy as np

from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import IDENTITY_TRS, compose

_TO_OPENGL = np.array([1, -1, -1])


def projection_from_intrinsics(K: Any, size: tuple[int, int], near: float, far: float) -> Array:
    """(4, 4) for the camera matrix `K` (3, 3), and a picture of `size` (width, height). Lens distortion is left out."""
    (fx, skew, cx), (below, fy, cy), last_row = _numbers("K", K, (3, 3)).tolist()
    if [below, *last_row] != [0, 0, 0, 1] or fx <= 0 or fy <= 0:
        raise UsageError("K must be [[fx, skew, cx], [0, fy, cy], [0, 0, 1]], with fx and fy above 0")
    width, height = _numbers("size", size, (2,)).tolist()
    if not (0 < near < far < math.inf and width > 0 and height > 0):
        raise UsageError(f"size, near and far must be positive, and near less than far; not {size}, {near} and {far}")
    return np.array(
        [
            (2 * fx / width, 0, 0, 0),
            (-2 * skew / width, 2 * fy / height, 0, 0),
            (1 - (2 * cx + 1) / width, (2 * cy + 1) / height - 1, (far + near) / (near - far), -1),
            (0, 0, 2 * far * near / (near - far), 0),
        ],
        np.float32,
    )


def view_from_extrinsics(rotation: Any, translation: Any) -> Array:
    """(4, 4) for a camera that sees the point x at `rotation @ x + translation`.

    `rotation` is a (3, 3) matrix, or a rotation vector as `cv2.solvePnP` gives.
    """
    matrix = _numbers("rotation", rotation, (3, 3), (3,), (3, 1), (1, 3))
    if matrix.size == 3:
        half_angle, trs = np.linalg.norm(matrix) / 2, IDENTITY_TRS.astype(np.float64)
        trs[1] = *matrix.ravel() * np.sinc(half_angle / np.pi) / 2, np.cos(half_angle)
        matrix = compose(trs[None])[0, :3, :3].T
    if not np.allclose(matrix @ matrix.T, np.eye(3), atol=1e-2):
        raise UsageError("rotation must be a rotation matrix, whose rows are perpendicular and of length 1")
    view = np.eye(4, dtype=np.float32)
    view[:3, :3] = matrix.T * _TO_OPENGL
    view[3, :3] = _numbers("translation", translation, (3,), (3, 1), (1, 3)).ravel() * _TO_OPENGL
    return view


def _numbers(name: str, value: Any, *shapes: tuple[int, ...]) -> Array:
    try:
        numbers = np.asarray(value, np.float64)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape not in shapes or not np.isfinite(numbers).all():
        raise UsageError(f"{name} must be finite numbers of the shape {' or '.join(map(str, shapes[:2]))}")
    return numbers

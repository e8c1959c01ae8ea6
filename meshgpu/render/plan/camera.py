"""One frame's camera, and its frustum."""

import math
from functools import cached_property

import numpy as np

from meshgpu.data.matrices import MatrixLike, as_matrices, floats_of, needs_transposing, only_matrix
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import determinant

_PARALLEL_SKY_TANGENT = math.tan(math.radians(20))


class Camera:
    """In plain floats, since numpy takes longer to start than this takes to finish."""

    def __init__(self, view: bytes, projection: bytes, is_reversed: bool, clamps_depth: bool) -> None:
        """The matrices are 16 float32s. `is_reversed` means that nearer things have the greater depth."""
        self.view, self.projection, self.is_reversed, self.clamps_depth = view, projection, is_reversed, clamps_depth
        viewing, projecting = floats_of(view), floats_of(projection)
        if _is_transposed(projecting):
            raise needs_transposing("projection")
        rows, columns = [viewing[at : at + 4] for at in (0, 4, 8, 12)], [projecting[at::4] for at in range(4)]
        x, y, z, w = ([a * p + b * q + c * r + d * s for a, b, c, d in rows] for p, q, r, s in columns)
        self.view_projection = [number for row in zip(x, y, z, w, strict=True) for number in row]
        self.planes = [
            (w[0] + sign * a, w[1] + sign * b, w[2] + sign * c, w[3] + sign * d)
            for a, b, c, d in ((x, y) if clamps_depth else (x, y, z))
            for sign in (1, -1)
        ]
        """Their products with a point are all positive inside the frustum."""

        # The eye is where clip x, y and w vanish; z stands in for w when the projection is parallel.
        self.is_perspective = is_perspective = any(w[:3])
        self.depth_axis = depth = w if is_perspective else [-part for part in z] if is_reversed else z
        """Its product with a point grows with the distance along the view."""
        adjugate = _cross(y, depth), _cross(depth, x), _cross(x, y)
        volume = determinant(x, y, depth)
        if not volume or not math.isfinite(sum(self.view_projection)):
            raise UsageError("view and projection are no camera: they flatten the scene, or hold NaN or infinity")
        self.mirrors = volume > 0
        if is_perspective:
            self.eye = [-(x[3] * a + y[3] * b + w[3] * c) / volume for a, b, c in zip(*adjugate, strict=True)] + [1]
        else:
            self.eye = [-part / math.copysign(math.hypot(*adjugate[2]), volume) for part in adjugate[2]] + [0]

    @cached_property
    def planes_for_boxes(self) -> Array:
        """(4, planes, 1), as `against_planes` takes them."""
        return np.array(self.planes, np.float32).T[..., None]

    @cached_property
    def from_screen(self) -> Array:
        """(4, 4) takes clip x and y, and the product with `depth_axis`, back to the world."""
        columns = self.view_projection[0::4], self.view_projection[1::4], self.depth_axis, (0, 0, 0, 1)
        return np.linalg.inv(np.array(columns).T)

    @cached_property
    def sky_rays(self) -> Array:
        """(3, 3) from the screen's x, y and 1 to a direction. A parallel view, which has but one, gets a fan."""
        right, up, ahead = self.from_screen[:3, :3]
        if self.is_perspective:
            return np.array([right, up, ahead])
        spread = _PARALLEL_SKY_TANGENT / np.linalg.norm(up)
        return np.array([right * spread, up * spread, ahead / np.linalg.norm(ahead)])


def projection_bytes(projection: MatrixLike) -> bytes:
    if not (isinstance(projection, np.ndarray) and projection.shape == (4, 4)):
        projection = only_matrix(as_matrices(projection, "projection"), "projection")
    return projection.astype(np.float32, copy=False).tobytes()


def _cross(a: list[float], b: list[float]) -> list[float]:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def _is_transposed(projection: tuple[float, ...]) -> bool:
    (a, b, c), (x, y, z, w) = projection[3:12:4], projection[12:]
    is_perspective = (x, y, abs(z), w) == (0, 0, 1, 0) and abs(c) not in (0, 1)
    is_parallel = (x, y, z, w) == (0, 0, 0, 1) and any((a, b, c))
    return is_perspective or is_parallel

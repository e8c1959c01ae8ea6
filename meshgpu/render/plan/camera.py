"""One frame's camera: its uniform block and its frustum."""

import math

import numpy as np

from meshgpu.data.matrices import MatrixLike, as_matrices, needs_transposing, only_matrix, transform_bytes
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import determinant
from meshgpu.render.shading.programs import block_layout

_CLIP_PLANES = np.vstack([np.hstack([np.eye(3), -np.eye(3)]), np.ones(6)])
_SIDE_PLANES = _CLIP_PLANES[:, [0, 1, 3, 4]]
_MARGIN, _ROUNDING = 1e-3, 1e-5  # of a box's size and a plane's distance, so that nothing on an edge flickers


class Camera:
    def __init__(self, view: MatrixLike, projection: MatrixLike, is_reversed: bool, clamps_depth: bool) -> None:
        """`is_reversed` means that nearer things have the greater depth."""
        self.view = np.frombuffer(transform_bytes(view, "view"), np.float32).reshape(4, 4)
        if not (isinstance(projection, np.ndarray) and projection.shape == (4, 4)):
            projection = only_matrix(as_matrices(projection, "projection"), "projection")
        self.projection: Array = np.array(projection, np.float32, order="C")
        if _is_transposed(self.projection):
            raise needs_transposing("projection")
        both = self.view.astype(np.float64).dot(self.projection)
        self.planes: Array = both.dot(_SIDE_PLANES if clamps_depth else _CLIP_PLANES)
        """(4, planes) their products with a point are all positive inside the frustum."""

        # The eye is where clip x, y and w vanish; z stands in for w when the projection is parallel.
        # In plain floats, since numpy's solvers take longer to start than the rest of a frame.
        x, y, z, w = both.T.tolist()
        is_perspective = any(w[:3])
        self.depth_axis = depth = w if is_perspective else [-part for part in z] if is_reversed else z
        """Its product with a point grows with the distance along the view."""
        adjugate = _cross(y, depth), _cross(depth, x), _cross(x, y)
        volume = determinant(x, y, depth)
        if not volume or not math.isfinite(sum(x + y + z + w)):
            raise UsageError("view and projection are no camera: they flatten the scene, or hold NaN or infinity")
        self.mirrors = volume > 0
        if is_perspective:
            eye = [-(x[3] * a + y[3] * b + w[3] * c) / volume for a, b, c in zip(*adjugate, strict=True)] + [1]
        else:
            eye = [-part / math.copysign(math.hypot(*adjugate[2]), volume) for part in adjugate[2]] + [0]
        layout = block_layout("camera")
        self.block = layout.pack(view=self.view, projection=self.projection, view_projection=both, eye=eye)

    def sees(self, box: list[float], rows: list[list[float]]) -> tuple[bool, bool]:
        """`against_planes` for one box (its low corner, then its high one) under a matrix."""
        is_whole = True
        for a, b, c, d in self.planes.T.tolist():
            *normal, offset = (a * x + b * y + c * z + d * w for x, y, z, w in rows)
            ends = [(along * low, along * high) for along, low, high in zip(normal, box, box[3:], strict=False)]
            nearest, farthest = offset + sum(map(min, ends)), offset + sum(map(max, ends))
            margin = _MARGIN * (farthest - nearest) + _ROUNDING * abs(d)
            if farthest < -margin:
                return False, False
            is_whole = is_whole and nearest > margin
        return True, is_whole


def _cross(a: list[float], b: list[float]) -> list[float]:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def _is_transposed(projection: Array) -> bool:
    (_, _, _, a), (_, _, _, b), (_, _, _, c), (x, y, z, w) = projection.tolist()
    is_perspective = (x, y, abs(z), w) == (0, 0, 1, 0) and abs(c) not in (0, 1)
    is_parallel = (x, y, z, w) == (0, 0, 0, 1) and any((a, b, c))
    return is_perspective or is_parallel


def against_planes(centres: Array, halves: Array, planes: Array) -> tuple[Array, Array]:
    """Which of (3, N) boxes may be in view, and which are wholly in view."""
    # einsum, because BLAS would wake threads that compete with the driver's.
    planes = planes.astype(np.float32)
    distances = np.einsum("ip,in->pn", planes[:3], centres) + planes[3, :, None]
    reach = np.einsum("ip,in->pn", np.abs(planes[:3]), halves)
    reach += _MARGIN * reach + _ROUNDING * np.abs(planes[3, :, None])
    return (distances >= -reach).all(axis=0), (distances > reach).all(axis=0)

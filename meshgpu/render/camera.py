"""One frame's camera: its uniform block and its frustum."""

import numpy as np

from meshgpu.data.arrays import Array
from meshgpu.data.transforms import MatrixLike, as_matrices, as_transform, needs_transposing, only_matrix
from meshgpu.errors import UsageError
from meshgpu.render.programs import block_layout


class Camera:
    def __init__(self, view: MatrixLike, projection: MatrixLike) -> None:
        self.view = as_transform(view, "view").copy()
        self.projection = only_matrix(as_matrices(projection, "projection"), "projection").copy()
        if _is_transposed(self.projection):
            raise needs_transposing("projection")
        both = self.view.astype(np.float64) @ self.projection
        self._is_perspective = bool(both[:3, 3].any())
        # The eye is where x, y and w vanish; depth stands in for w when the projection is parallel.
        axes = both[:, [0, 1, 3 if self._is_perspective else 2]]
        determinant = np.linalg.det(axes[:3])
        if not determinant:
            raise UsageError("view and projection together flatten the scene, so they are no camera")
        to_world = np.linalg.inv(axes[:3])
        eye = (*-axes[3] @ to_world, 1) if self._is_perspective else (*-to_world[2] / np.linalg.norm(to_world[2]), 0)

        self.mirrors = bool(determinant > 0)
        self.depth_axis = axes[:, 2].astype(np.float32)
        """(4,) its product with a point grows with the distance along the view."""
        sides = both[:, :3]
        self.planes: Array = np.concatenate([both[:, 3:] + sides, both[:, 3:] - sides], axis=1)
        """(4, 6) their products with a point are all positive inside the frustum."""
        self.block = block_layout("camera").pack(
            view=self.view, projection=self.projection, view_projection=both, eye=eye
        )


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
    # A margin for rounding, so that nothing on an edge flickers.
    reach += 1e-3 * reach + 1e-5 * np.abs(planes[3, :, None])
    return (distances >= -reach).all(axis=0), (distances > reach).all(axis=0)

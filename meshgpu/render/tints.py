"""A tint travels in the last column of its copy's matrix, which an affine matrix does not need.

The column holds red - 1, green - 1, blue - 1 and alpha, so that the usual 0, 0, 0, 1 means no tint.
"""

import struct
from typing import Any

import numpy as np

from meshgpu.data.matrices import MatrixLike, as_transform, as_transforms
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array
from meshgpu.render.plan.tables import MATRIX_BYTES

_rows_of = struct.Struct("12s4x" * 4).unpack
_matrix_of = struct.Struct("12sf" * 4).pack
_last_column = struct.Struct("12xf" * 4).unpack
_FLOAT32, _NO_TINT = np.dtype(np.float32), (0.0, 0.0, 0.0, 1.0)
_SHIFT = np.array([1, 1, 1, 0], np.float32)


def untinted(transform: MatrixLike) -> bytes:
    """One copy's matrix. An array is not checked for NaN here: that would cost more than a draw."""
    if isinstance(transform, np.ndarray) and transform.shape == (4, 4):
        content = (transform if transform.dtype is _FLOAT32 else transform.astype(_FLOAT32)).tobytes()
        if _last_column(content) == _NO_TINT:
            return content
    return untinted_instances(as_transform(transform, "transform"), None)


def untinted_instances(instances: MatrixLike, transform: MatrixLike | None) -> bytes:
    matrices = placed_instances(instances, transform)
    if (matrices[:, 3, 3] != 1).any():  # as when a whole matrix was multiplied by a scale
        matrices = matrices.copy()
        matrices[:, :, 3] = _NO_TINT
    return matrices.tobytes()


def placed_instances(instances: MatrixLike, transform: MatrixLike | None) -> Array:
    matrices = as_transforms(instances, "instances")
    return matrices if transform is None else matrices @ as_transform(transform, "transform")


def tinted(matrices: bytes, tint: Any) -> tuple[bytes, bytes]:
    """The matrices with the tint in them: those of solid copies, and those of copies that it makes clear."""
    if len(matrices) == MATRIX_BYTES:
        try:  # the common case, in a tenth of numpy's time
            red, green, blue, *rest = tint.tolist() if isinstance(tint, np.ndarray) else tint
            [alpha], (x, y, z, w) = rest or [1], _rows_of(matrices)
            packed = _matrix_of(x, red - 1, y, green - 1, z, blue - 1, w, alpha)
            return (b"", packed) if alpha < 1 else (packed, b"")
        except (TypeError, ValueError, OverflowError, struct.error):
            pass
    copies = with_tints(matrices, tint)
    faded = is_faded(copies)
    return (copies[~faded].tobytes(), copies[faded].tobytes()) if faded.any() else (copies.tobytes(), b"")


def with_tints(matrices: bytes, tint: Any) -> Array:
    """(N, 4, 4)."""
    copies = np.frombuffer(matrices, np.float32).reshape(-1, 4, 4).copy()
    try:
        colors = np.asarray(tint, np.float32)
    except (TypeError, ValueError):
        colors = np.empty(0, np.float32)
    if colors.shape not in [(*rows, width) for rows in ((), (len(copies),)) for width in (3, 4)]:
        raise UsageError(f"tint must be RGB or RGBA: one for all, or an array of {len(copies)}; not {tint!r}")
    copies[:, :, 3] = 1
    copies[:, : colors.shape[-1], 3] = colors
    copies[:, :, 3] -= _SHIFT
    return copies


def is_faded(copies: Array) -> Array:
    return copies[:, 3, 3] < 1

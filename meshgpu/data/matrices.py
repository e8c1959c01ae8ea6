"""Matrices as callers give them, checked and turned into float32 arrays."""

import math
import struct
from typing import Any, TypeAlias

import numpy as np

from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import IDENTITY

MatrixLike: TypeAlias = Any
"""A numpy or pyrr array, nested sequences, or a PyGLM matrix."""

_FLOAT32 = np.dtype(np.float32)
IDENTITY_BYTES = IDENTITY.tobytes()
floats_of = struct.Struct("16f").unpack
_last_column = struct.Struct("12xf12xf12xf").unpack_from


def as_matrices(value: MatrixLike, what: str) -> Array:
    """One or several finite matrices, as a contiguous (N, 4, 4) float32 array."""
    try:
        matrices = np.ascontiguousarray(without_glm(value), np.float32)
    except (TypeError, ValueError) as error:
        raise UsageError(f"{what} must be a 4x4 matrix of numbers: {error}") from None
    if matrices.shape not in ((16,), (0,)) and (matrices.shape[-2:] != (4, 4) or matrices.ndim > 3):
        raise UsageError(f"{what} must have the shape (4, 4) or (N, 4, 4), not {matrices.shape}")
    if not np.isfinite(matrices).all():
        raise UsageError(f"{what} holds NaN or infinity")
    return matrices.reshape(-1, 4, 4)


def as_transforms(value: MatrixLike, what: str) -> Array:
    """Like `as_matrices`, for matrices that must be affine."""
    matrices = as_matrices(value, what)
    if len(matrices) and np.abs(matrices[:, :3, 3]).max() > 1e-6:
        raise needs_transposing(what)
    return matrices


def transform_bytes(value: MatrixLike, what: str) -> bytes:
    """`as_transform` as bytes. Arrays are not checked for NaN here: that would cost more than a draw."""
    if isinstance(value, np.ndarray) and value.shape == (4, 4):
        content = (value if value.dtype is _FLOAT32 else value.astype(_FLOAT32)).tobytes()
        if _last_column(content) == (0.0, 0.0, 0.0):
            return content
    return as_transform(value, what).tobytes()


def finite_transform_bytes(value: MatrixLike, what: str) -> bytes:
    content = transform_bytes(value, what)
    if not math.isfinite(sum(floats_of(content))):
        raise UsageError(f"{what} holds NaN or infinity")
    return content


def only_matrix(matrices: Array, what: str) -> Array:
    if len(matrices) != 1:
        raise UsageError(f"{what} must be one 4x4 matrix, not {len(matrices)}")
    return matrices[0]


def as_transform(value: MatrixLike, what: str) -> Array:
    return only_matrix(as_transforms(value, what), what)


def needs_transposing(what: str) -> UsageError:
    return UsageError(
        f"{what} has its translation in the last column; transpose it: "
        "meshgpu takes pyrr's layout, with the translation in the last row"
    )


def without_glm(value: Any) -> Any:
    # numpy sees a PyGLM matrix transposed; its columns are our rows.
    if hasattr(value, "to_list"):
        value = value.to_list()
    if isinstance(value, list | tuple) and value and hasattr(value[0], "to_list"):
        return [item.to_list() for item in value]
    return value

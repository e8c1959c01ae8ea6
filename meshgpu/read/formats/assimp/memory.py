"""Assimp's memory as numpy arrays. Views die with the scene, so whatever leaves must be a copy."""

import ctypes
import sys
from typing import Any

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.read.files.text import readable

# ctypes makes a class for every array length, so one length serves all.
_AnyLength: Any = ctypes.c_char * (sys.maxsize // 2)


def view(pointer: Any, dtype: Any, *shape: int) -> Array:
    address = pointer if isinstance(pointer, int) else ctypes.c_void_p.from_buffer_copy(pointer).value
    if not address or 0 in shape:
        return np.empty((0, *shape[1:]), dtype)
    return np.ndarray(shape, dtype, _AnyLength.from_address(address))


def items(pointers: Any, count: int) -> list[Any]:
    """The structures behind an array of pointers."""
    return [pointers[index].contents for index in range(count if pointers else 0) if pointers[index]]


def text(string: Any) -> str:
    return readable(string.data)


def matrix(native: Any) -> Array:
    """An aiMatrix4x4, which multiplies column vectors, in our layout."""
    return np.frombuffer(bytes(native), np.float32).reshape(4, 4).T

"""Assimp's structures and flags: pyassimp's where they hold, ours where they do not."""

import ctypes
import importlib.machinery
import importlib.util
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from meshgpu.errors import SetupError
from meshgpu.read.files.packages import package_folders


def _pyassimp_module(name: str) -> Any:
    # Importing the package would need distutils, and would load libraries from the working directory.
    folders = [*package_folders(), *map(Path, sys.path if getattr(sys, "frozen", False) else ())]
    spec = importlib.machinery.PathFinder.find_spec(name, [str(folder / "pyassimp") for folder in folders])
    if spec is None or spec.loader is None:
        raise SetupError("pyassimp is missing; install it with `pip install pyassimp==5.2.5`")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


structs = _pyassimp_module("structs")
postprocess = _pyassimp_module("postprocess")

GLOBAL_SCALE = 0x8000000
"""aiProcess_GlobalScale, which pyassimp lacks. It turns FBX units into metres."""


class Bone(ctypes.Structure):
    """pyassimp lacks the two node pointers."""

    _fields_ = (
        ("mName", structs.String),
        ("mNumWeights", ctypes.c_uint),
        ("mArmature", ctypes.c_void_p),
        ("mNode", ctypes.c_void_p),
        ("mWeights", ctypes.c_void_p),
        ("mOffsetMatrix", structs.Matrix4x4),
    )


FACE = np.dtype([("count", "u4"), ("indices", np.uintp)], align=True)
VERTEX_WEIGHT = np.dtype([("vertex", "u4"), ("weight", "f4")])


@cache
def key_layout(width: int, version: tuple[int, int, int]) -> np.dtype[np.void]:
    """aiVectorKey (3) or aiQuatKey (4). Both gained a field in 5.4.3, which pyassimp lacks."""
    fields: list[tuple[Any, ...]] = [("time", "f8"), ("value", "f4", (width,))]
    return np.dtype(fields + [("interpolation", "i4")] * (version >= (5, 4, 3)), align=True)

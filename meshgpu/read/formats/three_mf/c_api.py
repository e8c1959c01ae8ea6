"""lib3mf's C functions. Its Python binding is not used, since that makes an object of every vertex and byte."""

import ctypes
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_bool, c_uint32, c_uint64, c_void_p
from functools import cache
from importlib.machinery import PathFinder
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from meshgpu.errors import DamagedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.files.packages import is_frozen, package_folders
from meshgpu.read.files.text import readable
from meshgpu.read.isolation.task import may_be_damaged

_FILE_NAME = {"win32": "lib3mf.dll", "darwin": "lib3mf.dylib"}.get(sys.platform, "lib3mf.so")


@cache
def library_path() -> Path | None:
    """None where pip has no wheel of it."""
    if is_frozen():
        folders = [Path(folder, "lib3mf") for folder in sys.path]
    else:
        spec = PathFinder.find_spec("lib3mf", list(map(str, package_folders())))
        folders = [Path(spec.origin).parent] if spec and spec.origin else []
    return next((folder / _FILE_NAME for folder in folders if (folder / _FILE_NAME).is_file()), None)


@cache
def load_library(path: Path) -> ctypes.CDLL:
    return ctypes.CDLL(str(path))


class Handle:
    """An object of lib3mf's. Functions are named without their "lib3mf_", and give their results last."""

    def __init__(self, dll: ctypes.CDLL, family: list[c_void_p]) -> None:
        self._dll, self._family, self._pointer = dll, family, c_void_p()
        family.append(self._pointer)

    @classmethod
    @contextmanager
    def new_model(cls, dll: ctypes.CDLL) -> Iterator["Handle"]:
        """All handles that come from it are released with it."""
        family: list[c_void_p] = []
        model = cls(dll, family)
        model._check(dll.lib3mf_createmodel(byref(model._pointer)))
        try:
            yield model
        finally:
            for pointer in filter(None, reversed(family)):
                dll.lib3mf_release(pointer)

    def call(self, function: str, *arguments: Any) -> None:
        self._check(self._dll[f"lib3mf_{function}"](self._pointer, *arguments))

    def handle(self, function: str, *arguments: Any) -> "Handle":
        result = Handle(self._dll, self._family)
        self.call(function, *arguments, byref(result._pointer))
        return result

    def values(self, function: str, dtypes: tuple[Any, ...], *arguments: Any) -> list[Any]:
        results = [np.zeros(1, dtype) for dtype in dtypes]
        self.call(function, *arguments, *(c_void_p(result.ctypes.data) for result in results))
        return [result[0] for result in results]

    def integer(self, function: str, *arguments: Any) -> int:
        """Or an enumeration, or a bool."""
        return int(self.values(function, ("<u4",), *arguments)[0])

    def array(self, function: str, dtype: Any, *arguments: Any) -> Array:
        count = c_uint64()
        self.call(function, *arguments, c_uint64(0), byref(count), None)
        result = np.zeros(count.value, dtype)
        self.call(function, *arguments, count, byref(count), c_void_p(result.ctypes.data))
        return result

    def text(self, function: str, *arguments: Any) -> str:
        return readable(self.array(function, "u1", *arguments).tobytes().rstrip(b"\0"))

    def each(self, function: str, ids: Array, dtype: Any, *between: Any) -> Array:
        """For what lib3mf gives only one at a time, such as UVs. `map` makes the calls, without any Python between."""
        result = np.zeros(len(ids), dtype)
        if result.size:
            call = self._dll[f"lib3mf_{function}"]
            call.argtypes = [c_void_p, c_uint32, *map(type, between), c_void_p]
            addresses = range(result.ctypes.data, result.ctypes.data + result.nbytes, result.strides[0])
            deque(map(call, repeat(self._pointer), ids.tolist(), *map(repeat, between), addresses), 0)
        return result

    def _check(self, status: int) -> None:
        if status:
            message, size, has_one = ctypes.create_string_buffer(4096), c_uint64(), c_bool()
            self._dll.lib3mf_getlasterror(self._pointer, c_uint64(4096), byref(size), message, byref(has_one))
            raise DamagedFileError(may_be_damaged("lib3mf", f"lib3mf says: {readable(message.value) or status}"))

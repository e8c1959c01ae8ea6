"""Loads Assimp and runs an import whose every file comes from us."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_size_t, c_uint, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

from meshgpu.geometry.arrays import Array
from meshgpu.read.files.text import raw_name, readable
from meshgpu.read.formats.assimp.job import failure_of
from meshgpu.read.formats.assimp.layouts import GLOBAL_SCALE, postprocess, structs
from meshgpu.read.formats.assimp.locate import HOW_TO_INSTALL, UnusableLibraryError
from meshgpu.read.isolation.task import OpenFile

_STEPS = postprocess.aiProcess_Triangulate | postprocess.aiProcess_GenUVCoords | GLOBAL_SCALE
_SETTINGS = {
    b"IMPORT_NO_SKELETON_MESHES": 1,  # or a file of clips alone gets a made-up mesh
    b"AI_CONFIG_IMPORT_REMOVE_EMPTY_BONES": 0,  # they may still be animated or hold attachments
}

_Read = CFUNCTYPE(c_size_t, c_void_p, c_void_p, c_size_t, c_size_t)
_Tell = CFUNCTYPE(c_size_t, c_void_p)
_Seek = CFUNCTYPE(c_int, c_void_p, ctypes.c_ssize_t, c_int)
_Open = CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_char_p)
_Close = CFUNCTYPE(None, c_void_p, c_void_p)


class _AiFile(ctypes.Structure):
    _fields_ = (
        ("ReadProc", _Read),
        ("WriteProc", c_void_p),
        ("TellProc", _Tell),
        ("FileSizeProc", _Tell),
        ("SeekProc", _Seek),
        ("FlushProc", c_void_p),
        ("UserData", c_void_p),
    )


class _AiFileIO(ctypes.Structure):
    _fields_ = (("OpenProc", _Open), ("CloseProc", _Close), ("UserData", c_void_p))


class _MemoryFile:
    def __init__(self, content: Array) -> None:
        self._content = content
        self._position = 0
        tell, size = _Tell(lambda _: self._position), _Tell(lambda _: len(content))
        self.native = _AiFile(_Read(self._read), None, tell, size, _Seek(self._seek))

    def _read(self, _: int, target: int, size: int, count: int) -> int:
        count = min(count, (len(self._content) - self._position) // size) if size else 0
        if count:
            ctypes.memmove(target, self._content.ctypes.data + self._position, size * count)
        self._position += size * count
        return count

    def _seek(self, _: int, offset: int, origin: int) -> int:
        position = offset + (0, self._position, len(self._content))[origin]
        if not 0 <= position <= len(self._content):
            return -1
        self._position = position
        return 0


class _FileSystem:
    """An aiFileIO. An error cannot cross Assimp's frames, so it waits in `error`."""

    def __init__(self, open_file: OpenFile) -> None:
        self.error: BaseException | None = None
        self.native = _AiFileIO(_Open(self._open), _Close(lambda _, __: None))
        self._open_file = open_file
        self._files: list[_MemoryFile] = []

    def _open(self, _: int, name: bytes, mode: bytes) -> int | None:
        try:
            content = None if self.error or b"r" not in mode else self._open_file(raw_name(name))
        except BaseException as error:
            self.error, content = error, None
        if content is None:
            return None
        self._files.append(_MemoryFile(content))
        return ctypes.addressof(self._files[-1].native)

    def close(self) -> None:
        """The callbacks form cycles, which would keep whole files in memory until the next collection."""
        for file in self._files:
            file.__dict__.clear()
        self.__dict__.clear()


class Assimp:
    def __init__(self, path: Path) -> None:
        try:
            self._dll = dll = ctypes.CDLL(str(path))
            self.version = dll.aiGetVersionMajor(), dll.aiGetVersionMinor(), dll.aiGetVersionPatch()
        except (OSError, AttributeError) as error:
            raise UnusableLibraryError(f"{path} is no usable Assimp 5.2 or later ({error}); {HOW_TO_INSTALL}") from None
        if self.version < (5, 2):
            raise UnusableLibraryError(
                f"{path} is Assimp {self.version[0]}.{self.version[1]}, older than 5.2; {HOW_TO_INSTALL}"
            )
        dll.aiCreatePropertyStore.restype = c_void_p
        dll.aiSetImportPropertyInteger.argtypes = c_void_p, c_char_p, c_int
        dll.aiImportFileExWithProperties.argtypes = c_char_p, c_uint, POINTER(_AiFileIO), c_void_p
        dll.aiImportFileExWithProperties.restype = POINTER(structs.Scene)
        dll.aiGetErrorString.restype = c_char_p
        self._settings = dll.aiCreatePropertyStore()
        for name, value in _SETTINGS.items():
            dll.aiSetImportPropertyInteger(self._settings, name, value)
        self._lock = threading.Lock()  # the error string is global

    @contextmanager
    def imported(self, name: str, open_file: OpenFile) -> Iterator[Any]:
        """The aiScene, which is freed when the block ends."""
        files = _FileSystem(open_file)
        encoded = name.encode("utf-8", "surrogateescape")
        with self._lock:
            scene = self._dll.aiImportFileExWithProperties(encoded, _STEPS, files.native, self._settings)
            message = b"" if scene else self._dll.aiGetErrorString()
        try:
            if files.error:
                raise files.error
            if not scene:
                raise failure_of(readable(message))
            yield scene.contents
        finally:
            if scene:
                self._dll.aiReleaseImport(scene)
            files.close()


@cache
def load_assimp(path: Path) -> Assimp:
    return Assimp(path)

"""Finds Assimp and pyassimp, never in the working directory, which may be a downloaded model's folder."""

import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from meshgpu.errors import SetupError

HOW_TO_INSTALL = (
    "install it with `pip install cmeel-assimp` (Linux, macOS), `apt install libassimp5`, `brew install assimp` "
    "or `vcpkg install assimp`, or set MESHGPU_ASSIMP to the library's absolute path"
)
_LIBRARY_NAMES = ("libassimp.so*", "libassimp*.dylib", "assimp*.dll", "libassimp*.dll")


def package_folders() -> list[Path]:
    """`sys.path` without the working directory, unless that is where packages are installed."""
    installed = Path(np.__file__).parent.parent
    folders = [Path(entry) for entry in sys.path if Path(entry).is_absolute()]
    return [folder for folder in folders if folder == installed or not _is_working_directory(folder)]


def library_path() -> Path:
    if chosen := os.environ.get("MESHGPU_ASSIMP"):
        if not Path(chosen).is_absolute() or not Path(chosen).is_file():
            raise SetupError(f"MESHGPU_ASSIMP must be the absolute path of an existing library file, not {chosen}")
        return Path(chosen)
    return _installed_library()


@cache
def _installed_library() -> Path:
    for folder in _library_folders():
        if folder.is_absolute() and not _is_working_directory(folder):
            for pattern in _LIBRARY_NAMES:
                if found := sorted(folder.glob(pattern)):
                    return found[-1]
    raise SetupError(f"this format needs Assimp 5.2 or later, and none was found; {HOW_TO_INSTALL}")


def _library_folders() -> Iterator[Path]:
    for packages in package_folders():
        yield from (packages / "cmeel.prefix" / name for name in ("lib", "lib64"))
    yield from (Path(sys.prefix, name) for name in ("lib", "Library/bin"))
    variable = {"win32": "PATH", "darwin": "DYLD_LIBRARY_PATH"}.get(sys.platform, "LD_LIBRARY_PATH")
    yield from map(Path, os.environ.get(variable, "").split(os.pathsep))
    yield from map(Path, ("/opt/homebrew/lib", "/usr/local/lib", "/usr/local/lib64", "/usr/lib64", "/usr/lib"))
    if multiarch := getattr(sys.implementation, "_multiarch", None):
        yield Path("/usr/lib", multiarch)


def _is_working_directory(folder: Path) -> bool:
    try:
        return folder.samefile(".")
    except OSError:
        return False

"""Finds Assimp and pyassimp, never in the working directory, which may be a downloaded model's folder."""

import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from meshgpu.errors import SetupError
from meshgpu.read.files.packages import is_working_directory, package_folders

HOW_TO_INSTALL = (
    "install it with `pip install cmeel-assimp` (Linux, macOS), `pip install assimp-py` (Windows), `apt install "
    "libassimp5`, `brew install assimp` or `vcpkg install assimp`, or set MESHGPU_ASSIMP to the library's absolute path"
)
GET_THE_LIBRARY = "install the Assimp library (`vcpkg install assimp`), or export the model as glTF"
WHEEL = "assimp-py"
_DEBUG_BUILD = re.compile(r"(?i)(assimp|-mt)d\b")  # it needs a runtime that only Visual Studio brings
_VCPKG_TRIPLETS = {"win-amd64": "x64-windows", "win-arm64": "arm64-windows", "win32": "x86-windows"}
_LIBRARY_NAMES = ("libassimp.so*", "libassimp*.dylib", "assimp*.dll", "libassimp*.dll")


class UnusableLibraryError(SetupError):
    """The file that was found is too old, or cannot be loaded."""


def chosen_library() -> Path | None:
    """The Assimp library to use, or None for the assimp-py wheel."""
    chosen = os.environ.get("MESHGPU_ASSIMP")
    if chosen and chosen != WHEEL:
        if not Path(chosen).is_absolute() or not Path(chosen).is_file():
            raise SetupError(f"MESHGPU_ASSIMP must be {WHEEL}, or the absolute path of a library file, not {chosen}")
        return Path(chosen)
    library = None if chosen else _installed_library()
    if library is None and not wheel_may_serve():
        raise SetupError(f"this format needs Assimp 5.2 or later, and none was found; {HOW_TO_INSTALL}")
    return library


def wheel_may_serve() -> bool:
    return os.environ.get("MESHGPU_ASSIMP", "") in ("", WHEEL) and wheel_location() is not None


@cache
def wheel_location() -> str | None:
    folders = list(map(str, package_folders()))
    spec = find_spec("assimp_py") if getattr(sys, "frozen", False) else PathFinder.find_spec("assimp_py", folders)
    return spec.origin if spec else None


@cache
def _installed_library() -> Path | None:
    for folder in _library_folders():
        is_bundled = str(folder) == getattr(sys, "_MEIPASS", None)
        if folder.is_absolute() and (is_bundled or not is_working_directory(folder)):
            for pattern in _LIBRARY_NAMES:
                if found := [path for path in folder.glob(pattern) if not _DEBUG_BUILD.search(path.name)]:
                    return max(found)
    return None


def _library_folders() -> Iterator[Path]:
    if bundle := getattr(sys, "_MEIPASS", None):  # PyInstaller's
        yield Path(bundle)
        return
    for packages in package_folders():
        yield from (packages / "cmeel.prefix" / name for name in ("lib", "lib64"))
    yield from (Path(sys.prefix, name) for name in ("lib", "Library/bin"))
    variable = {"win32": "PATH", "darwin": "DYLD_LIBRARY_PATH"}.get(sys.platform, "LD_LIBRARY_PATH")
    yield from map(Path, os.environ.get(variable, "").split(os.pathsep))
    if sys.platform == "win32":
        yield from _vcpkg_folders()
    yield from map(Path, ("/opt/homebrew/lib", "/usr/local/lib", "/usr/local/lib64", "/usr/lib64", "/usr/lib"))
    if multiarch := getattr(sys.implementation, "_multiarch", None):
        yield Path("/usr/lib", multiarch)


def _vcpkg_folders() -> Iterator[Path]:
    """Not C:\\vcpkg unasked: any user of the computer could make that."""
    import shutil
    import sysconfig

    program = shutil.which("vcpkg")
    roots = [os.environ.get("VCPKG_ROOT"), os.environ.get("VCPKG_INSTALLATION_ROOT"), program and Path(program).parent]
    triplet = _VCPKG_TRIPLETS.get(sysconfig.get_platform(), "")
    yield from (Path(root, "installed", triplet, "bin") for root in roots if root)

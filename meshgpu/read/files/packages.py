"""Where packages are installed. That is never the working directory, which may be a downloaded model's folder."""

import sys
from pathlib import Path

import numpy as np


def is_frozen() -> bool:
    """Whether PyInstaller, Nuitka or their like built this program."""
    return getattr(sys, "frozen", False) or "__compiled__" in globals()


def package_folders() -> list[Path]:
    """`sys.path` without the working directory, unless that is where packages are installed."""
    installed = Path(np.__file__).parent.parent
    folders = [Path(entry) for entry in sys.path if Path(entry).is_absolute()]
    return [folder for folder in folders if folder == installed or not is_working_directory(folder)]


def is_working_directory(folder: Path) -> bool:
    try:
        return folder.samefile(".")
    except OSError:
        return False

"""Writes a file whole or not at all."""

import os
import sys
import time
from collections.abc import Iterable
from pathlib import Path

PARTIAL_SUFFIX = ".partial"
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0) if sys.platform == "win32" else ()


def write_whole(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """Write under another name and rename, so that nobody ever opens half a file."""
    partial = path.with_name(f".{os.urandom(16).hex()}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            file.writelines(parts)
        _replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _replace(partial: Path, path: Path) -> Path:
    """Windows refuses while anyone has either file open: a game that is loading it, or a virus scanner."""
    for seconds in _PAUSES:
        try:
            return partial.replace(path)
        except PermissionError:
            time.sleep(seconds)
    return partial.replace(path)

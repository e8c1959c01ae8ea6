"""Writes a file whole or not at all."""

import os
from collections.abc import Iterable
from pathlib import Path

PARTIAL_SUFFIX = ".partial"


def write_whole(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """Write under another name and rename, so that nobody ever opens half a file."""
    partial = path.with_name(f".{os.urandom(16).hex()}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            file.writelines(parts)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)

"""Paths as callers give them."""

import os
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


def absolute(path: PathLike) -> Path:
    """Keeps a link's own name, since what a model refers to lies beside the link."""
    path = Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (Path's raises on "~model.obj")
    return Path(os.path.realpath(path)) if ".." in path.parts else path


def without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def suffix_of(path: Path) -> str:
    """In lower case, without the dot: "obj" for ship.OBJ and for ship.obj.gz."""
    return without_gz(path).suffix[1:].lower()

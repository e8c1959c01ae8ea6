"""What goes to an import and what comes back. Both cross to the worker process."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from meshgpu.geometry.arrays import Array
from meshgpu.read.build.scene import Scene
from meshgpu.read.context import WarningCode
from meshgpu.read.files.limits import Limits

OpenFile: TypeAlias = Callable[[str], Array | None]
"""Gives Assimp the bytes of a file that it asks for, or None."""
Properties: TypeAlias = dict[tuple[str, int], Any]
"""An aiMaterial: a string or a list of numbers for each key and texture type."""


@dataclass
class Job:
    assimp_path: Path
    name: str
    format: str
    content: Array
    limits: Limits
    merge_by_name: bool
    """Return meshes alone, with those of one name merged."""


class EmbeddedImage(NamedTuple):
    name: str
    content: Array
    """An image file's bytes, or (H, W, 4) pixels."""


@dataclass
class Imported:
    scene: Scene
    """Without materials, and with colours as the file has them."""
    materials: list[Properties] = field(default_factory=list)
    images: list[EmbeddedImage] = field(default_factory=list)
    warnings: list[tuple[WarningCode, str]] = field(default_factory=list)

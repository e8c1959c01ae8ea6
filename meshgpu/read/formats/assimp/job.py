"""What goes to an import and what comes back. Both cross to the worker process."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from meshgpu.errors import DamagedFileError, MeshgpuError, UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.build.scene import Scene
from meshgpu.read.context import WarningCode
from meshgpu.read.files.limits import Limits
from meshgpu.read.isolation.task import may_be_damaged

TICKS_WHEN_UNSTATED = 25.0

Properties: TypeAlias = dict[tuple[str, int], Any]
"""An aiMaterial: a string or a list of numbers for each key and texture type."""


@dataclass
class Job:
    name: str
    """For the wheel, the path of a copy on disk."""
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


def failure_of(message: str) -> MeshgpuError | MemoryError:
    """The error for what Assimp says when an import fails."""
    if "bad_alloc" in message or "bad_array_new_length" in message:
        return MemoryError()
    if "No suitable reader" in message:
        return UnsupportedFileError("unknown format; if its suffix is wrong, pass format=")
    if message.startswith("DXF: Binary files"):
        return UnsupportedFileError("it is a binary DXF file, which Assimp does not read; save it as ASCII DXF")
    if "contains no 3d data" in message:
        return UnsupportedFileError("it holds no geometry that Assimp reads; export faces, and not a drawing or solids")
    return DamagedFileError(may_be_damaged("Assimp", f"Assimp says: {' '.join(message.split())[:300]}"))

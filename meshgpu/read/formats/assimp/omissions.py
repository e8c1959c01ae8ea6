"""What a file holds and Assimp passes over without a word."""

import re

from meshgpu.read.build.scene import Scene
from meshgpu.read.context import ReadContext
from meshgpu.read.files.source import ModelFile
from meshgpu.read.formats.assimp.failures import newer_blender

# By a file's first bytes: where its header counts frames or clips, and how many a model at rest has.
_FRAME_COUNTS = {b"IDP2": (40, 1), b"IDP3": (76, 1), b"IDPC": (76, 1), b"IDPO": (68, 1), b"INTE": (84, 0)}
_GLTF_CLIPS = rb'"animations"\s*:\s*[{\[]\s*["{]'
_ANIMATION_MARKS = {
    "gltf": _GLTF_CLIPS,
    "glb": _GLTF_CLIPS,
    "x3d": rb"<(Position|Orientation|Coordinate)Interpolator\b",
    "ogex": rb"\bAnimation\s*[({]",
    "blend": rb"AC[ -~]{0,60}Action[.\d]{0,4}\0",
}


def warn_of_omissions(file: ModelFile, scene: Scene, context: ReadContext) -> None:
    if advice := newer_blender(file):
        context.warn("unsupported-feature", f"{advice} for its materials and modifiers")
    if not scene.animations and _holds_animation(file):
        context.warn("unsupported-feature", "its animation is left out, since Assimp does not read it; use glTF 2.0")


def _holds_animation(file: ModelFile) -> bool:
    if counted := _FRAME_COUNTS.get(file.content[:4].tobytes()):
        offset, at_rest = counted
        return int.from_bytes(file.content[offset : offset + 4].tobytes(), "little") > at_rest
    return file.format in _ANIMATION_MARKS and bool(re.search(_ANIMATION_MARKS[file.format], file.content.data))

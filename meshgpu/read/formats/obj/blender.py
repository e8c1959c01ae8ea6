"""Blender writes its own material model into an MTL's statements, and names itself in the first line."""

import math
import re

from meshgpu.read.build.materials import ClassicMaterial

MAP_ROLES = {b"map_ns": "roughness", b"map_refl": "metallic"}
FIRST_PRINCIPLED = (2, 80)
Version = tuple[int, int]

_FIRST_LINEAR, _FIRST_WITH_NS_1000 = (2, 50), (3, 1)
_METAL_ILLUMS = (3, 6)


def version_in(start: bytes) -> Version | None:
    """From the start of an OBJ or MTL file."""
    match = re.match(rb"\s*# Blender v?(\d+)\.(\d+)", start)
    return match and (int(match[1]), int(match[2]))


def writer_of(mtl: bytes, of_obj: Version | None) -> Version | None:
    """The version of Blender that wrote the MTL, if any did. Before 3.3 only the OBJ has the number."""
    return version_in(mtl) or ((of_obj or _FIRST_LINEAR) if re.match(rb"\s*# Blender MTL File", mtl) else None)


def reinterpret(material: ClassicMaterial, version: Version, illum: float | None, ambient: float | None) -> None:
    material.is_linear = version >= _FIRST_LINEAR
    if version < FIRST_PRINCIPLED:
        return
    material.diffuse_tints_map = False  # the map is wired in the colour's place
    if material.roughness is None and material.shininess is not None:
        smoothest = 1000 if version >= _FIRST_WITH_NS_1000 else 900
        material.roughness = 1 - math.sqrt(max(material.shininess, 0) / smoothest)
    if material.metallic is None and illum in _METAL_ILLUMS:
        material.metallic = ambient

"""The uniform block of a material, laid out and filled from the table of features."""

import math
from functools import cache

from meshgpu.data.material import Material, Texture, textures_of
from meshgpu.data.material_features import FACTORS, FEATURES, TEXTURE_SLOTS
from meshgpu.gpu.std140 import Std140

_GLSL_TYPES = {1: "float", 3: "vec3", 4: "vec4"}


def block_members() -> list[str]:
    """GLSL declarations. Each vec3 is followed by a float, which fills its padding."""
    floats = [factor for factor in FACTORS.values() if factor.width == 1]
    packed = []
    for factor in FACTORS.values():
        if factor.width > 1:
            packed += [factor, floats.pop(0)] if factor.width == 3 else [factor]
    members = [f"{_GLSL_TYPES[width]} {name};" for name, width in packed + floats]
    return [*members, f"vec4 uv_rows[{2 * len(TEXTURE_SLOTS)}];"]


@cache
def _layout() -> Std140:
    return Std140(" ".join(block_members()))


def pack_material(material: Material, has_second_uv_set: bool) -> bytes:
    factors = (factor for feature in FEATURES if feature.is_on(material) for factor in feature.factors)
    textures = textures_of(material)
    uv_rows = [row for slot in TEXTURE_SLOTS for row in _uv_rows(textures.get(slot), has_second_uv_set)]
    return _layout().pack(**{factor.name: getattr(material, factor.name) for factor in factors}, uv_rows=uv_rows)


def _uv_rows(texture: Texture | None, has_second_set: bool) -> list[tuple[float, ...]]:
    """KHR_texture_transform: scale, then rotate, then offset."""
    if texture is None:
        return [(1, 0, 0, 0), (0, 1, 0, 0)]
    cos, sin = math.cos(texture.rotation), math.sin(texture.rotation)
    (scale_u, scale_v), (offset_u, offset_v) = texture.scale, texture.offset
    uv_set = texture.uv_set if has_second_set else 0
    # Not -sin, whose negative zero would keep equal blocks apart.
    return [(cos * scale_u, sin * scale_v, offset_u, uv_set), (0 - sin * scale_u, cos * scale_v, offset_v, 0)]

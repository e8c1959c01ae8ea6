"""The uniform block of a material, laid out and filled from the table of features."""

import math
import struct
from functools import cache

from meshgpu.data.material import Material, Texture, features_of, textures_of
from meshgpu.data.material_features import CORE, EXTENSIONS, TEXTURE_SLOTS, Feature
from meshgpu.gpu.std140 import Std140

_GLSL_TYPES = {1: "float", 2: "vec2", 3: "vec3", 4: "vec4"}
_SLOT_BYTES = 32


def block_members() -> list[str]:
    """GLSL declarations. The extensions' come last, so that the others keep the places that they were released in."""
    return [*_members(CORE), f"vec4 uv_rows[{2 * len(TEXTURE_SLOTS)}];", *_members(EXTENSIONS)]


def _members(features: tuple[Feature, ...]) -> list[str]:
    """Each vec3 is followed by a float, which fills its padding."""
    factors = [factor for feature in features for factor in feature.factors]
    floats, packed = [factor for factor in factors if factor.width == 1], []
    for factor in factors:
        if factor.width > 1:
            packed += [factor, floats.pop(0)] if factor.width == 3 else [factor]
    return [f"{_GLSL_TYPES[width]} {name};" for name, width in packed + floats]


@cache
def _blank() -> tuple[bytes, dict[str, int]]:
    """A block of zeros and of UVs that stay as they are, and where each factor and each slot's UV rows lie."""
    layout = Std140(" ".join(block_members()))
    offsets = layout.offsets
    offsets |= {slot.field: offsets["uv_rows"] + _SLOT_BYTES * at for at, slot in enumerate(TEXTURE_SLOTS.values())}
    return layout.pack(uv_rows=[(1, 0, 0, 0), (0, 1, 0, 0)] * len(TEXTURE_SLOTS)), offsets


def pack_material(material: Material, has_second_uv_set: bool) -> bytes:
    blank, offsets = _blank()
    block = bytearray(blank)
    for feature in features_of(material):
        for name, width in feature.factors:
            value = getattr(material, name)
            struct.pack_into(f"{width}f", block, offsets[name], *(value if width > 1 else [value or 0]))
    for slot, texture in textures_of(material).items():
        struct.pack_into("8f", block, offsets[TEXTURE_SLOTS[slot].field], *_uv_rows(texture, has_second_uv_set))
    return bytes(block)


def _uv_rows(texture: Texture, has_second_set: bool) -> tuple[float, ...]:
    """KHR_texture_transform: scale, then rotate, then offset."""
    cos, sin = math.cos(texture.rotation), math.sin(texture.rotation)
    (scale_u, scale_v), (offset_u, offset_v) = texture.scale, texture.offset
    uv_set = texture.uv_set if has_second_set else 0
    # Not -sin, whose negative zero would keep equal blocks apart.
    return cos * scale_u, sin * scale_v, offset_u, uv_set, 0 - sin * scale_u, cos * scale_v, offset_v, 0

"""What tells one built-in program from another: the surface's variant, and the frame's setting."""

import zlib
from enum import IntFlag, auto
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from meshgpu.data.material_features import BLEND, FEATURES, MASK, TEXTURE_SLOTS, TRANSMISSION, UNLIT, Aspect, Feature

Shading = Literal["pbr", "unlit", "normals", "uv", "submeshes", "edges"]
DATA_SHADINGS: tuple[Any, ...] = ("depth", "ids")
"""For `Offscreen`: the depth alone, or with the ids of the draw and the node."""
SOLID_SHADINGS = (*DATA_SHADINGS, "shadow")
"""Those that never blend. The last draws shadow maps."""
SKY_SHADINGS = ("pbr", "unlit")
TABLE_SHADINGS = ("submeshes", "ids")
"""Only the pose table knows which submesh and node a vertex is of."""


class Switch(IntFlag):
    """The shaders' defines, beside those that the table of material features gives."""

    NONE = 0
    # Of the geometry:
    POSE_TABLE = auto()
    SKINNED = auto()
    MORPHED = auto()
    POINTS_OR_LINES = auto()
    # Of a material on it:
    CUT_OUT = auto()
    MORPHED_ATTRIBUTES = auto()
    SECOND_UV = auto()
    UV_TRANSFORM = auto()
    VERTEX_COLORS = auto()
    TANGENTS = auto()
    SOLID_PART = auto()
    CLEAR_PART = auto()
    FADED = auto()
    # Of the frame:
    PUNCTUAL_LIGHTS = auto()
    ENVIRONMENT_MAP = auto()
    NO_STUDIO = auto()
    SHADOWS = auto()
    SINGLE_CASCADE = auto()
    OVER_NOTHING = auto()
    LINEAR_OUTPUT = auto()


_PLACING = Switch.POSE_TABLE | Switch.SKINNED | Switch.MORPHED | Switch.POINTS_OR_LINES
_LIGHTS = Switch.PUNCTUAL_LIGHTS | Switch.SHADOWS | Switch.SINGLE_CASCADE
_ASPECTS_SHOWN: dict[str, tuple[Aspect, ...]] = {"pbr": ("color", "normal", "light"), "normals": ("color", "normal")}
_SWITCHES_OF: dict[Aspect, Switch] = {
    "color": Switch.CUT_OUT | Switch.MORPHED_ATTRIBUTES | Switch.SECOND_UV | Switch.UV_TRANSFORM | Switch.VERTEX_COLORS,
    "normal": Switch.TANGENTS,
    "light": _LIGHTS | Switch.ENVIRONMENT_MAP | Switch.NO_STUDIO,
}


class Setting(NamedTuple):
    """What holds for all surfaces of a pass."""

    shading: Any
    switches: Switch = Switch.NONE
    light_count: int = 0
    """0 unless the loop over the lights is unrolled."""

    def defines(self) -> list[str]:
        counted = [f"LIGHT_COUNT={self.light_count}"] * bool(self.light_count)
        return [f"SHADING_{self.shading.upper()}", *names_of(self.switches), *counted]


SHADOW_SETTING = Setting("shadow")


class Variant(NamedTuple):
    """What a material on a kind of geometry asks for. It never depends on the camera or on the number of copies."""

    switches: Switch = Switch.NONE
    features: frozenset[Feature] = frozenset()
    maps: frozenset[str] = frozenset()
    encoded_maps: frozenset[str] = frozenset()
    """Those whose sRGB the shader must decode itself."""

    @property
    def lets_light_through(self) -> bool:
        return Switch.FADED in self.switches or not self.features.isdisjoint((MASK, BLEND, TRANSMISSION))

    def with_switches(self, switches: Switch) -> "Variant":
        return self._replace(switches=self.switches | switches)


@lru_cache(maxsize=1024)
def defines_of(variant: Variant) -> tuple[str, ...]:
    maps = [slot.define for name, slot in TEXTURE_SLOTS.items() if name in variant.maps]
    encoded = [f"{slot.define}_ENCODED" for name, slot in TEXTURE_SLOTS.items() if name in variant.encoded_maps]
    return *maps, *sorted([*(feature.define for feature in variant.features), *names_of(variant.switches)]), *encoded


def sort_number(variant: Variant) -> int:
    """A hash that is the same in every process, so that pictures are too."""
    return zlib.crc32(" ".join(defines_of(variant)).encode())


def narrowed(variant: Variant, setting: Setting) -> tuple[Variant, Setting]:
    """Without what the shading does not show, which would only make more programs."""
    shading, on = setting.shading, variant.features
    shading = "unlit" if shading == "pbr" and UNLIT in on else shading
    is_shadow, has_alpha = shading == SHADOW_SETTING.shading, MASK in on or BLEND in on
    aspects = _ASPECTS_SHOWN.get(shading, ("color",))
    if shading in SOLID_SHADINGS and not (has_alpha or (is_shadow and TRANSMISSION in on)):
        aspects = ()
    features = {feature for feature in FEATURES if feature.aspect in aspects} - {UNLIT}
    features |= {TRANSMISSION} if is_shadow else set()
    maps = {slot.name for feature in features for slot in feature.slots}

    shown = _PLACING | (Switch.FADED if is_shadow else Switch.SOLID_PART | Switch.CLEAR_PART)
    for aspect in aspects:
        shown |= _SWITCHES_OF[aspect]
    if Switch.MORPHED not in variant.switches:
        shown &= ~Switch.MORPHED_ATTRIBUTES
    if TRANSMISSION in on & features:
        shown |= Switch.OVER_NOTHING
    if shading not in SOLID_SHADINGS:
        shown |= Switch.LINEAR_OUTPUT
    return (
        Variant(variant.switches & shown, on & features, variant.maps & maps, variant.encoded_maps & maps),
        Setting(shading, setting.switches & shown, setting.light_count * (shading == "pbr")),
    )


def names_of(switches: Switch) -> list[str]:
    return [str(switch.name) for switch in switches]

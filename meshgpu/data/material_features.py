"""The one table of what a material can have.

The checks on `Material`'s fields, the uniform block, the shader's defines, the texture units and the stored
form all follow from it. A new feature is a row here, its fields in `Material`, and its shader code.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

Aspect = Literal["color", "normal", "light"]


class Factor(NamedTuple):
    """Numbers that are a field of `Material`, and a member of the uniform block, under one name."""

    name: str
    width: int = 1


class TextureSlot(NamedTuple):
    name: str
    is_srgb: bool = False
    neutral: tuple[int, int, int, int] = (255, 255, 255, 255)
    """A texel without effect."""

    @property
    def field(self) -> str:
        return f"{self.name}_texture"

    @property
    def define(self) -> str:
        return f"{self.name.upper()}_MAP"


class Feature(NamedTuple):
    aspect: Aspect
    """What it changes. A shading that does not show that is compiled without the feature."""
    factors: tuple[Factor, ...] = ()
    slots: tuple[TextureSlot, ...] = ()
    define: str = ""
    is_on: Callable[[Any], bool] = lambda material: True
    """Whether the shader gets `define`. The factors of a feature that is off are zero in the block."""


_FLAT = (128, 128, 255, 255)

# These rows have names, since the renderer asks for them.
MASK = Feature("color", (Factor("alpha_cutoff"),), (), "ALPHA_MASK", lambda material: material.alpha_mode == "mask")
BLEND = Feature("color", define="ALPHA_BLEND", is_on=lambda material: material.alpha_mode == "blend")
UNLIT = Feature("color", define="UNLIT_MATERIAL", is_on=lambda material: material.unlit)
TRANSMISSION = Feature(
    "light",
    (Factor("transmission"),),
    (TextureSlot("transmission"),),
    "TRANSMISSION",
    lambda material: material.transmission > 0 and not material.unlit,
)
ANISOTROPY = Feature(
    "light",
    (Factor("anisotropy"), Factor("anisotropy_rotation")),
    (TextureSlot("anisotropy", neutral=(255, 128, 255, 255)),),
    "ANISOTROPY",
    lambda material: material.anisotropy > 0,
)

CORE = (
    Feature("color", (Factor("base_color", 4),), (TextureSlot("base_color", is_srgb=True),)),
    Feature("light", (Factor("metallic"), Factor("roughness")), (TextureSlot("metallic_roughness"),)),
    Feature("normal", (Factor("normal_scale"),), (TextureSlot("normal", neutral=_FLAT),)),
    Feature("light", (Factor("occlusion_strength"),), (TextureSlot("occlusion"),)),
    Feature("light", (Factor("emissive", 3),), (TextureSlot("emissive", is_srgb=True),)),
    Feature("color", slots=(TextureSlot("opacity"),)),
    Feature(
        "light",
        (Factor("specular", 3),),
        (TextureSlot("specular_glossiness", is_srgb=True),),
        "SPECULAR_GLOSSINESS",
        lambda material: material.specular is not None,
    ),
    MASK,
    BLEND,
    Feature("normal", define="DOUBLE_SIDED", is_on=lambda material: material.double_sided),
    UNLIT,
)

EXTENSIONS = (
    Feature("light", (Factor("ior"),)),
    Feature("light", define="IOR", is_on=lambda material: material.ior != 1.5),
    TRANSMISSION,
    Feature(
        "light",
        (Factor("thickness"), Factor("attenuation_color", 3), Factor("attenuation_distance")),
        (TextureSlot("thickness"),),
        "VOLUME",
        lambda material: material.thickness > 0 and material.transmission > 0,
    ),
    Feature(
        "light",
        (Factor("specular_strength"), Factor("specular_color", 3)),
        (TextureSlot("specular_strength"), TextureSlot("specular_color", is_srgb=True)),
        "SPECULAR",
        lambda material: (
            (material.specular_strength, material.specular_color) != (1, (1, 1, 1))
            or bool(material.specular_strength_texture or material.specular_color_texture)
        ),
    ),
    Feature(
        "light",
        (Factor("clearcoat"), Factor("clearcoat_roughness"), Factor("clearcoat_normal_scale")),
        (TextureSlot("clearcoat"), TextureSlot("clearcoat_roughness"), TextureSlot("clearcoat_normal", neutral=_FLAT)),
        "CLEARCOAT",
        lambda material: material.clearcoat > 0,
    ),
    Feature(
        "light",
        (Factor("sheen_color", 3), Factor("sheen_roughness")),
        (TextureSlot("sheen_color", is_srgb=True), TextureSlot("sheen_roughness")),
        "SHEEN",
        lambda material: any(material.sheen_color),
    ),
    Feature(
        "light",
        (Factor("iridescence"), Factor("iridescence_ior"), Factor("iridescence_thickness", 2)),
        (TextureSlot("iridescence"), TextureSlot("iridescence_thickness")),
        "IRIDESCENCE",
        lambda material: material.iridescence > 0,
    ),
    ANISOTROPY,
)
"""New rows go last: users' shaders know the slots by number. A row's shader code is in shaders/extensions/."""

FEATURES = CORE + EXTENSIONS

FACTORS = {factor.name: factor for feature in FEATURES for factor in feature.factors}
TEXTURE_SLOTS = {slot.name: slot for feature in FEATURES for slot in feature.slots}
EXTENSION_FIELDS = frozenset(
    name for row in EXTENSIONS for name in (*(f.name for f in row.factors), *(slot.field for slot in row.slots))
)

_FIRST_TO_GO = """clearcoat_roughness sheen_roughness iridescence_thickness specular_strength thickness specular_color
    clearcoat_normal anisotropy iridescence sheen_color clearcoat occlusion transmission emissive specular_glossiness
    metallic_roughness normal opacity base_color"""
SLOTS_BY_IMPORTANCE = _FIRST_TO_GO.split()[::-1]
"""A driver may have too few samplers, and a mesh has only two UV sets."""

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


FEATURES = (
    Feature("color", (Factor("base_color", 4),), (TextureSlot("base_color", is_srgb=True),)),
    Feature("light", (Factor("metallic"), Factor("roughness")), (TextureSlot("metallic_roughness"),)),
    Feature("normal", (Factor("normal_scale"),), (TextureSlot("normal", neutral=(128, 128, 255, 255)),)),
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
    Feature("color", (Factor("alpha_cutoff"),), (), "ALPHA_MASK", lambda material: material.alpha_mode == "mask"),
    Feature("color", define="ALPHA_BLEND", is_on=lambda material: material.alpha_mode == "blend"),
    Feature("normal", define="DOUBLE_SIDED", is_on=lambda material: material.double_sided),
    Feature("color", define="UNLIT_MATERIAL", is_on=lambda material: material.unlit),
)
"""New rows go last: users' shaders know the slots by number."""

FACTORS = {factor.name: factor for feature in FEATURES for factor in feature.factors}
TEXTURE_SLOTS = {slot.name: slot for feature in FEATURES for slot in feature.slots}

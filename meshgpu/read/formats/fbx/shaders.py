"""Each tool's material models, and which of their properties mean what."""

import re
from typing import NamedTuple


class Shader(NamedTuple):
    """Several names in one string are alternatives. All are properties after the `prefix`."""

    prefix: str
    mark: str
    """A property that tells this model from the others."""
    values: dict[str, str]
    maps: dict[str, str]
    """By the roles of a `ClassicMaterial`'s maps."""
    left_out: str = ""
    """The weights of layers that cannot be drawn."""
    usual_luminance: float = 1.0
    """The luminance that counts as an emission of 1."""


_MAX = "3dsMax|Parameters|"

PHYSICAL_SHADERS = (
    Shader(  # Maya's standardSurface and openPBRSurface, and Arnold's aiStandardSurface
        "Maya|",
        "baseColor",
        {
            "color": "baseColor",
            "weight": "base baseWeight",
            "roughness": "specularRoughness",
            "metallic": "metalness baseMetalness",
            "emissive": "emissionColor",
            "emission": "emission emissionWeight",
            "luminance": "emissionLuminance",
            "opacity": "opacity geometryOpacity",
            "transmission": "transmission transmissionWeight",
            "transmission_color": "transmissionColor",
            "ior": "specularIOR",
            "clearcoat": "coat coatWeight",
            "clearcoat_roughness": "coatRoughness",
            "sheen": "sheen fuzzWeight",
            "sheen_color": "sheenColor fuzzColor",
            "sheen_roughness": "sheenRoughness fuzzRoughness",
        },
        {
            "base_color": "baseColor",
            "roughness": "specularRoughness",
            "metallic": "metalness baseMetalness",
            "emissive": "emissionColor",
            "opacity": "opacity geometryOpacity",
            "bump": "normalCamera",
            "transmission": "transmission transmissionWeight",
            "clearcoat": "coat coatWeight",
            "clearcoat_roughness": "coatRoughness",
            "sheen_color": "sheenColor fuzzColor",
        },
        "subsurface subsurfaceWeight",
        1000,
    ),
    Shader(  # Stingray PBS
        "Maya|",
        "base_color",
        {
            "color": "base_color",
            "roughness": "roughness",
            "metallic": "metallic",
            "emissive": "emissive",
            "emission": "emissive_intensity",
            "opacity": "opacity",
        },
        {
            "base_color": "TEX_color_map",
            "roughness": "TEX_roughness_map",
            "metallic": "TEX_metallic_map",
            "emissive": "TEX_emissive_map",
            "normal": "TEX_normal_map",
            "occlusion": "TEX_ao_map",
        },
    ),
    Shader(  # Max's OpenPBR
        _MAX,
        "base_metalness",
        {
            "color": "base_color",
            "weight": "base_weight",
            "roughness": "specular_roughness",
            "metallic": "base_metalness",
            "emissive": "emission_color",
            "emission": "emission_weight",
            "luminance": "emission_luminance",
            "opacity": "geometry_opacity",
            "transmission": "transmission_weight",
            "transmission_color": "transmission_color",
            "ior": "specular_ior",
            "clearcoat": "coat_weight",
            "clearcoat_roughness": "coat_roughness",
            "sheen": "fuzz_weight",
            "sheen_color": "fuzz_color",
            "sheen_roughness": "fuzz_roughness",
            "bump": "bump_map_amt",
        },
        {
            "base_color": "base_color_map",
            "roughness": "specular_roughness_map",
            "metallic": "base_metalness_map",
            "emissive": "emission_color_map",
            "opacity": "geometry_opacity_map",
            "bump": "geometry_normal_map bump_map",
            "transmission": "transmission_weight_map",
            "clearcoat": "coat_weight_map",
            "clearcoat_roughness": "coat_roughness_map",
            "sheen_color": "fuzz_color_map",
        },
        "subsurface_weight",
        1000,
    ),
    Shader(  # Max's Physical
        _MAX,
        "base_color",
        {
            "color": "base_color",
            "weight": "base_weight",
            "roughness": "roughness",
            "is_glossiness": "roughness_inv",
            "metallic": "metalness",
            "emissive": "emit_color",
            "emission": "emission",
            "luminance": "emit_luminance",
            "transmission": "transparency",
            "transmission_color": "trans_color",
            "ior": "trans_ior",
            "clearcoat": "coating",
            "clearcoat_roughness": "coat_roughness",
            "is_clearcoat_glossiness": "coat_roughness_inv",
            "sheen": "sheen",
            "sheen_color": "sheen_color",
            "sheen_roughness": "sheen_roughness",
            "bump": "bump_map_amt",
        },
        {
            "base_color": "base_color_map",
            "roughness": "roughness_map",
            "metallic": "metalness_map",
            "emissive": "emit_color_map",
            "opacity": "cutout_map",
            "bump": "bump_map",
            "transmission": "transparency_map",
            "clearcoat": "coat_map",
            "sheen_color": "sheen_color_map",
        },
        "scattering",
        1500,
    ),
    Shader(  # Max's glTF
        "3dsMax|",
        "main|alphaMode",
        {
            "color": "main|baseColor",
            "roughness": "main|roughness",
            "metallic": "main|metalness",
            "emissive": "main|emissionColor",
            "bump": "main|normal",
            "occlusion": "main|ambientOcclusion",
            "alpha_mode": "main|alphaMode",
            "alpha_cutoff": "main|alphaCutoff",
            "unlit": "extension|unlit",
            "has_transmission": "extension|enableTransmission",
            "transmission": "extension|transmission",
            "has_ior": "extension|enableIndexOfRefraction",
            "ior": "extension|indexOfRefraction",
            "has_clearcoat": "extension|enableClearCoat",
            "clearcoat": "extension|clearcoat",
            "clearcoat_roughness": "extension|clearcoatRoughness",
            "sheen": "extension|enableSheen",
            "sheen_color": "extension|sheenColor",
            "sheen_roughness": "extension|sheenRoughness",
        },
        {
            "base_color": "main|baseColorMap",
            "roughness": "main|roughnessMap",
            "metallic": "main|metalnessMap",
            "emissive": "main|emissionMap",
            "opacity": "main|AlphaMap",
            "normal": "main|normalMap",
            "occlusion": "main|ambientOcclusionMap",
            "transmission": "extension|transmissionMap",
            "clearcoat": "extension|clearcoatMap",
            "clearcoat_roughness": "extension|clearcoatRoughnessMap",
            "sheen_color": "extension|sheenColorMap",
        },
        "extension|enableVolume",
    ),
    Shader(  # Max's two PBR materials
        "3dsMax|main|",
        "basecolor baseColor base_color",
        {
            "color": "basecolor baseColor base_color",
            "roughness": "roughness glossiness",
            "is_glossiness": "glossiness",
            "uses_glossiness": "useGlossiness",
            "metallic": "metalness",
            "emissive": "emit_color",
            "bump": "bump_map_amt",
        },
        {
            "base_color": "base_color_map",
            "roughness": "roughness_map glossiness_map",
            "metallic": "metalness_map",
            "emissive": "emit_color_map",
            "opacity": "opacity_map",
            "normal": "norm_map",
            "occlusion": "ao_map",
        },
    ),
)

_CLASSIC_MAPS = {
    "base_color": "DiffuseColor Diffuse",
    "emissive": "EmissiveColor EmissiveFactor",
    "opacity": "TransparentColor TransparencyFactor",
    "normal": "NormalMap",
    "bump": "Bump",
}
_CLASSIC_VALUES = {
    "color": "DiffuseColor Diffuse",
    "weight": "DiffuseFactor",
    "emissive": "EmissiveColor Emissive",
    "emission": "EmissiveFactor",
}
LAMBERT_OR_PHONG = Shader("", "", _CLASSIC_VALUES, _CLASSIC_MAPS)
PRINCIPLED = Shader(
    "",
    "",
    {**_CLASSIC_VALUES, "metallic": "ReflectionFactor", "bump": "BumpFactor"},
    {**_CLASSIC_MAPS, "roughness": "ShininessExponent Shininess", "metallic": "ReflectionFactor"},
)
"""Blender keeps its Principled BSDF in Phong's properties."""


_EVIDENT_COLOR = re.compile(
    rb"(?i)\|(tex(map|ture)?_?|map_?)?(diffuse|albedo|base_?colou?r|colou?r)_?(colou?r)?_?(tex(map|ture)?|map|input)?$"
)


def is_renderers_own(property_name: bytes) -> bool:
    """Such as V-Ray's, Corona's and Redshift's, which the tools write under their own name."""
    return property_name.startswith((b"3dsMax|", b"Maya|"))


def unknown_shader(properties: list[bytes], mapped: list[bytes]) -> Shader:
    """Phong, but with the colour and the colour map whose names say so."""
    color, color_map = (
        " ".join(name.decode() for name in names if name.isascii() and _EVIDENT_COLOR.search(name))
        for names in (properties, mapped)
    )
    values = {"color": f"{color} DiffuseColor", "emissive": "EmissiveColor", "emission": "EmissiveFactor"}
    return Shader("", "", values, {**_CLASSIC_MAPS, "base_color": f"{color_map} DiffuseColor"})

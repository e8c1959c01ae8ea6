"""The older way to state a material, which replaces metallic-roughness."""

from typing import Any

from meshgpu.data.material import Material

NAME = "KHR_materials_pbrSpecularGlossiness"


def apply(json: dict[str, Any], material: Material) -> dict[str, Any]:
    material.base_color = json.get("diffuseFactor", (1, 1, 1, 1))
    material.specular = json.get("specularFactor", (1, 1, 1))
    material.roughness, material.metallic = 1 - json.get("glossinessFactor", 1), 0
    return {
        "base_color": json.get("diffuseTexture"),
        "specular_glossiness": json.get("specularGlossinessTexture"),
        "metallic_roughness": None,
    }

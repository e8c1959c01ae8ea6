"""The strength and colour of a dielectric's reflection."""

from typing import Any

from meshgpu.data.material import Material

NAME = "KHR_materials_specular"


def apply(json: dict[str, Any], material: Material) -> dict[str, Any]:
    material.specular_strength = json.get("specularFactor", 1)
    material.specular_color = json.get("specularColorFactor", (1, 1, 1))
    return {"specular_strength": json.get("specularTexture"), "specular_color": json.get("specularColorTexture")}

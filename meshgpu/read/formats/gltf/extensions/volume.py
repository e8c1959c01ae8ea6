"""Thick glass, which refracts and absorbs."""

from typing import Any

from meshgpu.data.material import Material

NAME = "KHR_materials_volume"


def apply(json: dict[str, Any], material: Material) -> dict[str, Any]:
    material.thickness = json.get("thicknessFactor", 0)
    material.attenuation_color = json.get("attenuationColor", (1, 1, 1))
    distance = json.get("attenuationDistance", 0)
    material.attenuation_distance = distance if 0 < distance < 1e30 else None  # some write the largest float
    return {"thickness": json.get("thicknessTexture")}

"""Brushed metal, whose highlights are stretched."""

from typing import Any

from meshgpu.data.material import Material

NAME = "KHR_materials_anisotropy"


def apply(json: dict[str, Any], material: Material) -> dict[str, Any]:
    material.anisotropy = json.get("anisotropyStrength", 0)
    material.anisotropy_rotation = json.get("anisotropyRotation", 0)
    return {"anisotropy": json.get("anisotropyTexture")}

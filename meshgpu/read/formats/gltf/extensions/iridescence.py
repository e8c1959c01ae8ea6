"""A thin film, whose colours change with the angle."""

from typing import Any

from meshgpu.data.material import Material

NAME = "KHR_materials_iridescence"


def apply(json: dict[str, Any], material: Material) -> dict[str, Any]:
    material.iridescence = json.get("iridescenceFactor", 0)
    material.iridescence_ior = json.get("iridescenceIor", 1.3)
    thinnest, thickest = json.get("iridescenceThicknessMinimum", 100), json.get("iridescenceThicknessMaximum", 400)
    material.iridescence_thickness = thinnest, thickest
    return {
        "iridescence": json.get("iridescenceTexture"),
        "iridescence_thickness": json.get("iridescenceThicknessTexture"),
    }

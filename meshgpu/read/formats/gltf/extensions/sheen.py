"""The fuzz of cloth."""

from typing import Any

from meshgpu.data.material import Material

NAME = "KHR_materials_sheen"


def apply(json: dict[str, Any], material: Material) -> dict[str, Any]:
    material.sheen_color = json.get("sheenColorFactor", (0, 0, 0))
    material.sheen_roughness = json.get("sheenRoughnessFactor", 0)
    return {"sheen_color": json.get("sheenColorTexture"), "sheen_roughness": json.get("sheenRoughnessTexture")}

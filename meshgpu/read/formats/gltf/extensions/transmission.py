"""Glass: light goes through the surface."""

from typing import Any

from meshgpu.data.material import Material

NAME = "KHR_materials_transmission"


def apply(json: dict[str, Any], material: Material) -> dict[str, Any]:
    material.transmission = json.get("transmissionFactor", 0)
    return {"transmission": json.get("transmissionTexture")}

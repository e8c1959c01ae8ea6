"""Varnish over the rest of the material, as on car paint."""

from typing import Any

from meshgpu.data.material import Material

NAME = "KHR_materials_clearcoat"


def apply(json: dict[str, Any], material: Material) -> dict[str, Any]:
    material.clearcoat = json.get("clearcoatFactor", 0)
    material.clearcoat_roughness = json.get("clearcoatRoughnessFactor", 0)
    material.clearcoat_normal_scale = json.get("clearcoatNormalTexture", {}).get("scale", 1)
    return {
        "clearcoat": json.get("clearcoatTexture"),
        "clearcoat_roughness": json.get("clearcoatRoughnessTexture"),
        "clearcoat_normal": json.get("clearcoatNormalTexture"),
    }

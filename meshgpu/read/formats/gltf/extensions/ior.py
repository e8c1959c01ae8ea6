"""The index of refraction, which also sets how much a dielectric reflects."""

from typing import Any

from meshgpu.data.material import Material

NAME = "KHR_materials_ior"


def apply(json: dict[str, Any], material: Material) -> dict[str, Any]:
    material.ior = json.get("ior", 1.5)
    return {}

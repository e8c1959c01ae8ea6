"""The table of features agrees with `Material`, and with the include that users' shaders were written against."""

import re
from dataclasses import fields

import meshgpu
from meshgpu.data.material_features import FACTORS, TEXTURE_SLOTS


def test_every_field_of_a_material_is_in_the_table():
    switches = {"name", "extras", "alpha_mode", "double_sided", "unlit"}
    listed = {*FACTORS, *(slot.field for slot in TEXTURE_SLOTS.values())}
    assert {field.name for field in fields(meshgpu.Material)} == listed | switches


def test_the_released_members_and_slots_keep_their_places():
    include = meshgpu.glsl_includes()["meshgpu/material"]
    assert dict(list(meshgpu.Std140(include).offsets.items())[:9]) == {
        **{"base_color": 0, "emissive": 16, "metallic": 28, "specular": 32, "roughness": 44},
        **{"normal_scale": 48, "occlusion_strength": 52, "alpha_cutoff": 56, "uv_rows": 64},
    }
    slots = "BASE_COLOR METALLIC_ROUGHNESS NORMAL OCCLUSION EMISSIVE OPACITY SPECULAR_GLOSSINESS"
    assert re.findall(r"const int MG_(\w+) = (\d+)", include)[:7] == [
        (name, str(at)) for at, name in enumerate(slots.split())
    ]

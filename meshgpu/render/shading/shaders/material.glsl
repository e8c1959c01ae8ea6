// The members, slots and samplers follow from the table in data/material_features.py.
// Each factor is named as in Material, and is zero while its feature is off, as alpha_cutoff is without a mask.
// uv_rows has, for each slot, the rows that give u and v; the first one's w is the UV set.
layout(std140) uniform MgMaterial {
    $material_members
} mg_material;

$slot_numbers

$slot_samplers

vec2 mg_uv(int slot, vec2 set0, vec2 set1) {
    vec4 u = mg_material.uv_rows[2 * slot];
    vec3 uv = vec3(u.w > 0.5 ? set1 : set0, 1.0);
    return vec2(dot(u.xyz, uv), dot(mg_material.uv_rows[2 * slot + 1].xyz, uv));
}

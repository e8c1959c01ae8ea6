layout(std140) uniform MgMaterial {
    vec4 base_color;
    vec3 emissive;
    float metallic;
    vec3 specular;
    float roughness;
    float normal_scale;
    float occlusion_strength;
    float alpha_cutoff;  // 0 unless the material is masked
    vec4 uv_rows[14];    // for each texture, the rows that give u and v; the first w is the UV set
} mg_material;

const int MG_BASE_COLOR = 0;
const int MG_METALLIC_ROUGHNESS = 1;
const int MG_NORMAL = 2;
const int MG_OCCLUSION = 3;
const int MG_EMISSIVE = 4;
const int MG_OPACITY = 5;
const int MG_SPECULAR_GLOSSINESS = 6;

uniform sampler2D mg_base_color_texture;
uniform sampler2D mg_metallic_roughness_texture;
uniform sampler2D mg_normal_texture;
uniform sampler2D mg_occlusion_texture;
uniform sampler2D mg_emissive_texture;
uniform sampler2D mg_opacity_texture;
uniform sampler2D mg_specular_glossiness_texture;

vec2 mg_uv(int slot, vec2 set0, vec2 set1) {
    vec4 u = mg_material.uv_rows[2 * slot];
    vec3 uv = vec3(u.w > 0.5 ? set1 : set0, 1.0);
    return vec2(dot(u.xyz, uv), dot(mg_material.uv_rows[2 * slot + 1].xyz, uv));
}

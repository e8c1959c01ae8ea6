// What the vertex shader gives, and reading a material's maps with it.
#include "meshgpu/material"

in vec3 v_position;
in vec3 v_normal;
in vec4 v_tangent;
in vec4 v_color;
in vec2 v_uv0;
in vec2 v_uv1;
flat in ivec2 v_part;
flat in vec4 v_tint;

#if defined(SECOND_UV)
#define UV(slot) mg_uv(slot, v_uv0, v_uv1)
#elif defined(UV_TRANSFORM)
#define UV(slot) mg_uv(slot, v_uv0, v_uv0)
#else
#define UV(slot) v_uv0
#endif

// For the caller's own textures, such as a picture drawn earlier. GL decodes ours.
vec4 decoded(vec4 texel) {
    vec3 c = texel.rgb;
    return vec4(mix(pow((c + 0.055) / 1.055, vec3(2.4)), c / 12.92, lessThanEqual(c, vec3(0.04045))), texel.a);
}

// For each slot a function such as base_color_map(), which gives linear values, or ones where there is no map.
$slot_readers

vec3 unit(vec3 vector) {
    return vector * inversesqrt(max(dot(vector, vector), 1e-36));
}

// Without tangents, it comes from how position and UV change across the screen.
mat3 tangent_frame(vec2 uv) {
    vec3 normal = unit(v_normal);
    vec2 uv_x = dFdx(uv), uv_y = dFdy(uv);
    vec3 along_x = dFdx(v_position), along_y = dFdy(v_position);
    float orientation = sign(uv_x.x * uv_y.y - uv_x.y * uv_y.x);
    vec3 tangent = (along_x * uv_y.y - along_y * uv_x.y) * orientation;
    vec3 up = (along_x * uv_y.x - along_y * uv_x.x) * orientation;  // v runs down the image
    float handedness = sign(dot(cross(normal, unit(tangent)), up));
#ifdef TANGENTS
    if (v_tangent.xyz != vec3(0.0)) {
        tangent = v_tangent.xyz;
        handedness = v_tangent.w < 0.0 ? -1.0 : 1.0;
    }
#endif
    tangent = unit(tangent - normal * dot(normal, tangent));
    return mat3(tangent, cross(normal, tangent) * handedness, normal);
}

vec3 bumped(vec4 texel, float scale, vec2 uv) {
    return unit(tangent_frame(uv) * ((texel.xyz * 2.0 - 1.0) * vec3(scale, scale, 1.0)));
}

vec3 on_this_side(vec3 normal) {
#ifdef DOUBLE_SIDED
    if (!gl_FrontFacing) return -normal;
#endif
    return normal;
}

vec3 shading_normal() {
#ifdef NORMAL_MAP
    return on_this_side(bumped(normal_map(), mg_material.normal_scale, UV(MG_NORMAL)));
#else
    return on_this_side(unit(v_normal));
#endif
}

float largest(vec3 color) {
    return max(color.r, max(color.g, color.b));
}

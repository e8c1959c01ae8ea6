#include "meshgpu/frame_switches"
#include "meshgpu/camera"
#include "meshgpu/output"
#include "meshgpu/inputs"
#ifdef ALPHA_MASK
#include "meshgpu/cut_out"
#endif
#ifdef SHADING_PBR
#include "meshgpu/lit"
#endif

out vec4 out_color;

const float SOLID = 251.5 / 255.0;  // as in data/alpha.py

vec3 displayed(vec3 base) {
#if defined(SHADING_NORMALS)
    return shading_normal() * 0.5 + 0.5;
#elif defined(SHADING_UV)
    vec2 cell = floor(v_uv0 * 16.0);
    return vec3(fract(v_uv0), 0.35 * mod(cell.x + cell.y, 2.0));
#elif defined(SHADING_SUBMESHES)
    // Steps of the golden ratio keep neighbours' hues apart.
    vec3 hue = abs(fract(float(v_part.x) * 0.618034 + vec3(0.0, 2.0, 1.0) / 3.0) * 6.0 - 3.0) - 1.0;
    float facing = abs(dot(unit(v_normal), mg_towards_eye(v_position)));
    return mix(vec3(0.3), vec3(0.95), clamp(hue, 0.0, 1.0)) * (0.55 + 0.45 * facing);
#elif defined(SHADING_EDGES)
    return vec3(0.05);
#else
    return mg_encoded(base);
#endif
}

// Along the axis that the camera looks down, whichever way its z points and whatever its view's scale.
float view_depth() {
    vec4 axis = vec4(mg_camera.view[0].z, mg_camera.view[1].z, mg_camera.view[2].z, mg_camera.view[3].z);
    float ahead = mg_camera.projection[2].w != 0.0 ? mg_camera.projection[2].w : mg_camera.projection[2].z;
    return dot(axis, vec4(v_position, 1.0)) * sign(ahead) / length(axis.xyz);
}

void main() {
    vec4 mapped = base_color_map() * vec4(1.0, 1.0, 1.0, opacity_map().r);
    vec4 base = mg_material.base_color * mapped;
#ifdef VERTEX_COLORS
    base *= v_color;
#endif
    base.rgb *= v_tint.rgb;
    bool is_faded = v_tint.a < 1.0;
#if defined(SHADING_PBR) && defined(POINTS_OR_LINES)
    vec4 color = v_normal == vec3(0.0) ? vec4(mg_encoded(base.rgb), 1.0) : lit(base.rgb);
#elif defined(SHADING_PBR)
    vec4 color = lit(base.rgb);
#else
    vec4 color = vec4(displayed(base.rgb), 1.0);
#endif

    // Only now, since the texture reads above need their neighbours.
#ifdef ALPHA_MASK
    float covered = coverage(base.a, mapped.a);
    if (covered == 0.0) discard;
#endif
#ifdef SOLID_PART
    if (base.a < SOLID) discard;
#endif
#ifdef CLEAR_PART
    if (base.a >= SOLID && !is_faded) discard;
#endif

#if defined(SHADING_DEPTH) || defined(SHADING_IDS)
  #ifdef ALPHA_BLEND
    if (base.a < 0.5 / 255.0) discard;
  #endif
  #ifdef SHADING_IDS
    out_color = vec4(view_depth(), v_tint.r, float(v_part.y), 1.0);
  #else
    out_color = vec4(view_depth());
  #endif
#else
  #ifdef TRANSMISSION
    bool is_blended = is_faded;
    #if defined(ALPHA_BLEND) && !defined(SOLID_PART)
    is_blended = true;
    #endif
    if (is_blended) {
        color.a = max(color.a, 1.0 / 255.0);
        color.rgb /= color.a;  // blending multiplies by it again
    }
  #endif
  #ifdef ALPHA_BLEND
    color.a *= (base.a < SOLID ? base.a : 1.0) * v_tint.a;
  #else
    #ifdef ALPHA_MASK
    if (mg_samples > 0) color.a = covered;
    #endif
    color.a *= min(v_tint.a, 1.0);
  #endif
    out_color = vec4(color.rgb, clamp(color.a, 0.0, 1.0));
#endif
}

#include "meshgpu/camera"
#include "meshgpu/material"
#include "meshgpu/color"
#ifdef SHADING_PBR
#include "meshgpu/lights"
#include "meshgpu/brdf"
#include "meshgpu/studio"
#endif

in vec3 v_position;
in vec3 v_normal;
in vec4 v_tangent;
in vec4 v_color;
in vec2 v_uv0;
in vec2 v_uv1;
flat in ivec2 v_part;
flat in vec4 v_tint;

out vec4 out_color;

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

vec4 base_color() {
    vec4 color = mg_material.base_color;
#ifdef BASE_COLOR_MAP
    vec4 texel = texture(mg_base_color_texture, UV(MG_BASE_COLOR));
  #ifdef BASE_COLOR_MAP_ENCODED
    texel = decoded(texel);
  #endif
    color *= texel;
#endif
#ifdef VERTEX_COLORS
    color *= v_color;
#endif
#ifdef OPACITY_MAP
    color.a *= texture(mg_opacity_texture, UV(MG_OPACITY)).r;
#endif
    return color;
}

vec3 unit(vec3 vector) {
    return vector * inversesqrt(max(dot(vector, vector), 1e-36));
}

vec3 shading_normal() {
    vec3 normal = unit(v_normal);
#ifdef NORMAL_MAP
    // Without tangents, the frame comes from how position and UV change across the screen.
    vec2 uv = UV(MG_NORMAL);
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
    vec3 bump = texture(mg_normal_texture, uv).xyz * 2.0 - 1.0;
    bump.xy *= mg_material.normal_scale;
    normal = unit(mat3(tangent, cross(normal, tangent) * handedness, normal) * bump);
#endif
#ifdef DOUBLE_SIDED
    if (!gl_FrontFacing) normal = -normal;
#endif
    return normal;
}

#ifdef SHADING_PBR
Surface surface_of(vec3 base) {
    Surface surface;
    surface.normal = shading_normal();
    surface.view = mg_towards_eye(v_position);
    surface.roughness = mg_material.roughness;
  #ifdef SPECULAR_GLOSSINESS
    surface.f0 = mg_material.specular;
    #ifdef SPECULAR_GLOSSINESS_MAP
    vec4 texel = texture(mg_specular_glossiness_texture, UV(MG_SPECULAR_GLOSSINESS));
      #ifdef SPECULAR_GLOSSINESS_MAP_ENCODED
    texel = decoded(texel);
      #endif
    surface.f0 *= texel.rgb;
    surface.roughness = 1.0 - (1.0 - surface.roughness) * texel.a;
    #endif
    surface.coat_f0 = surface.f0;
    surface.diffuse = base * (1.0 - max(surface.f0.r, max(surface.f0.g, surface.f0.b)));
  #else
    float metallic = mg_material.metallic;
    #ifdef METALLIC_ROUGHNESS_MAP
    vec4 texel = texture(mg_metallic_roughness_texture, UV(MG_METALLIC_ROUGHNESS));
    surface.roughness *= texel.g;
    metallic *= texel.b;
    #endif
    surface.coat_f0 = vec3(0.04);
    surface.f0 = mix(surface.coat_f0, base, metallic);
    surface.diffuse = base * (1.0 - metallic);
  #endif
    surface.roughness = clamp(surface.roughness, 0.0, 1.0);
    return surface;
}

vec3 lit(vec3 base) {
    Surface surface = surface_of(base);
    vec3 irradiance = mg_lighting.ambient, radiance = mg_lighting.ambient;
  #ifndef NO_STUDIO
    vec3 mirror = reflect(-surface.view, surface.normal);
    mirror = normalize(mix(mirror, surface.normal, surface.roughness * surface.roughness * 0.9));
    irradiance += mg_lighting.environment * studio_diffuse(surface.normal);
    radiance += mg_lighting.environment * studio_specular(mirror, surface.roughness);
  #endif
    vec3 color = irradiance * surface.diffuse * (1.0 - specular_albedo(surface, surface.coat_f0))
        + radiance * specular_albedo(surface, surface.f0);
  #ifdef OCCLUSION_MAP
    color *= mix(1.0, texture(mg_occlusion_texture, UV(MG_OCCLUSION)).r, mg_material.occlusion_strength);
  #endif

  #ifdef PUNCTUAL_LIGHTS
    #ifndef LIGHT_COUNT
    #define LIGHT_COUNT mg_lighting.count
    #endif
    for (int index = 0; index < LIGHT_COUNT; index++) {
        vec3 towards;
        vec3 incoming = mg_incoming(index, v_position, towards);
        color += incoming * reflected(surface, towards);
    }
  #endif

    vec3 emissive = mg_material.emissive;
  #ifdef EMISSIVE_MAP
    vec4 texel = texture(mg_emissive_texture, UV(MG_EMISSIVE));
    #ifdef EMISSIVE_MAP_ENCODED
    texel = decoded(texel);
    #endif
    emissive *= texel.rgb;
  #endif
    color = (color + emissive) * mg_lighting.exposure;
    return mg_lighting.tone_mapping ? mg_tone_map(color) : color;
}
#endif

vec3 displayed(vec3 base) {
#if defined(SHADING_PBR)
  #ifdef POINTS_OR_LINES
    if (v_normal == vec3(0.0)) return mg_to_srgb(base);
  #endif
    return mg_to_srgb(lit(base));
#elif defined(SHADING_NORMALS)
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
    return mg_to_srgb(base);
#endif
}

// Along the axis that the camera looks down, whichever way its z points and whatever its view's scale.
float view_depth() {
    vec4 axis = vec4(mg_camera.view[0].z, mg_camera.view[1].z, mg_camera.view[2].z, mg_camera.view[3].z);
    float ahead = mg_camera.projection[2].w != 0.0 ? mg_camera.projection[2].w : mg_camera.projection[2].z;
    return dot(axis, vec4(v_position, 1.0)) * sign(ahead) / length(axis.xyz);
}

void main() {
    vec4 base = base_color();
#ifdef TINTED
    base.rgb *= v_tint.rgb;
#endif
    vec3 color = displayed(base.rgb);
#ifdef ALPHA_MASK
    if (base.a < mg_material.alpha_cutoff) discard;  // after the texture reads, which need their neighbours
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
  #ifdef ALPHA_BLEND
    float alpha = base.a;
  #else
    float alpha = 1.0;
  #endif
  #if defined(FADED) || (defined(TINTED) && defined(ALPHA_BLEND))
    alpha *= v_tint.a;
  #endif
    out_color = vec4(color, clamp(alpha, 0.0, 1.0));
#endif
}

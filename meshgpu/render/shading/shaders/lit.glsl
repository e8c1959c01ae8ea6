// A material in the frame's light. Each extension that it uses has a file of its own.
#include "meshgpu/camera"
#include "meshgpu/inputs"
#include "meshgpu/environment"
#include "meshgpu/output"
#ifdef SHADOWS
#include "meshgpu/shadows"
#endif
#ifdef IOR
#include "meshgpu/extensions/ior"
#endif
#ifdef SPECULAR
#include "meshgpu/extensions/specular"
#endif
#ifdef SPECULAR_GLOSSINESS
#include "meshgpu/extensions/specular_glossiness"
#endif
#ifdef IRIDESCENCE
#include "meshgpu/extensions/iridescence"
#endif
#ifdef ANISOTROPY
#include "meshgpu/extensions/anisotropy"
#endif
#ifdef SHEEN
#include "meshgpu/extensions/sheen"
#endif
#ifdef CLEARCOAT
#include "meshgpu/extensions/clearcoat"
#endif
#ifdef VOLUME
#include "meshgpu/extensions/volume"
#endif
#ifdef TRANSMISSION
#include "meshgpu/extensions/transmission"
#endif

MgSurface surface_of(vec3 base) {
    vec4 texel = metallic_roughness_map();
    float metallic = mg_material.metallic * texel.b;
    MgSurface surface = mg_surface(base, metallic, mg_material.roughness * texel.g, shading_normal(), mg_towards_eye(v_position));
#ifdef SPECULAR_GLOSSINESS
    apply_specular_glossiness(surface, base);
#else
  #ifdef IOR
    apply_ior(surface);
  #endif
  #ifdef SPECULAR
    apply_specular(surface);
  #endif
  #ifdef IRIDESCENCE
    surface.f0 = filmed(surface.f0, dot(surface.normal, surface.view));
    surface.metal_f0 = filmed(base, dot(surface.normal, surface.view));
  #endif
#endif
    return surface;
}

// Encoded for the framebuffer. Only glass has an alpha below 1.
vec4 lit(vec3 base) {
    MgSurface surface = surface_of(base);
    float occlusion = mix(1.0, occlusion_map().r, mg_material.occlusion_strength);
#ifdef TRANSMISSION
    Glass glass = glass_of(surface);
#endif
#ifdef ANISOTROPY
    Grain grain = grain_of(surface);
    vec3 mirrored = mg_mirrored_light(grained_normal(grain, surface), surface.view, surface.roughness);
    vec3 color = occlusion * mg_environment_light_with(surface, mirrored);
#else
    vec3 color = occlusion * mg_environment_light(surface);
#endif
#ifdef SHEEN
    Sheen sheen = sheen_of(surface);
    vec3 fuzz = occlusion * sheen_environment_light(sheen, surface);
#endif
#ifdef CLEARCOAT
    Coat coat = coat_of(surface);
    vec3 gloss = coat_environment_light(coat, surface, color, occlusion);
#endif

#ifdef PUNCTUAL_LIGHTS
  #ifndef LIGHT_COUNT
    #define LIGHT_COUNT mg_lighting.count
  #endif
    for (int index = 0; index < LIGHT_COUNT; index++) {
        vec3 towards;
        vec3 incoming = mg_incoming(index, v_position, towards);
  #ifdef SHADOWS
        incoming *= mg_shadow(index, v_position, unit(v_normal));
  #endif
        vec3 halfway = mg_halfway(surface, towards);
  #ifdef ANISOTROPY
        color += incoming * mg_reflected_with_lobe(surface, towards, halfway, grained_lobe(grain, surface, towards, halfway));
  #else
        color += incoming * mg_reflected(surface, towards);
  #endif
  #ifdef SHEEN
        fuzz += incoming * sheen_reflected(sheen, surface, towards, halfway);
  #endif
  #ifdef CLEARCOAT
        gloss += incoming * coat_reflected(coat, surface, towards, halfway);
  #endif
    }
#endif

    float uncovered = 1.0;
#ifdef SHEEN
    uncovered = below_sheen(sheen);
    color = color * uncovered + fuzz;
#endif
    color += mg_material.emissive * emissive_map().rgb;
#ifdef CLEARCOAT
    uncovered *= 1.0 - coat.share;
    color = mix(color, gloss, coat.share);
#endif
#ifdef TRANSMISSION
    glass.share *= uncovered;
    return with_backdrop(glass, color);
#else
    return vec4(mg_output(color), 1.0);
#endif
}

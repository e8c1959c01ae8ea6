// The light that comes from all around: the environment, and the ambient light.
#include "meshgpu/lights"
#include "meshgpu/brdf"
#include "meshgpu/studio"

// What a white matte surface with this normal shows.
vec3 mg_irradiance(vec3 normal) {
#ifdef NO_STUDIO
    return mg_lighting.ambient;
#else
    return mg_lighting.ambient + mg_lighting.environment * mg_studio_diffuse(normal);
#endif
}

// What a white mirror of this roughness shows from a direction.
vec3 mg_radiance(vec3 direction, float roughness) {
#ifdef NO_STUDIO
    return mg_lighting.ambient;
#else
    return mg_lighting.ambient + mg_lighting.environment * mg_studio_specular(direction, roughness);
#endif
}

// A rough surface mirrors what lies nearer to its normal.
vec3 mg_mirrored_light(vec3 normal, vec3 view, float roughness) {
    return mg_radiance(normalize(mix(reflect(-view, normal), normal, roughness * roughness * 0.9)), roughness);
}

vec3 mg_environment_light_with(MgSurface surface, vec3 mirrored) {
    vec3 share = mg_mirrored_share(dot(surface.normal, surface.view), surface.roughness, surface.f0, surface.f90);
    return mg_irradiance(surface.normal) * surface.diffuse * mg_unmirrored_share(surface) + mirrored * share;
}

// All of it that the surface sends to the eye.
vec3 mg_environment_light(MgSurface surface) {
    return mg_environment_light_with(surface, mg_mirrored_light(surface.normal, surface.view, surface.roughness));
}

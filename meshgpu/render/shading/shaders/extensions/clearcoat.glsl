// KHR_materials_clearcoat.
struct Coat {
    vec3 normal;
    float roughness;
    float fresnel;
    float share;  // of all light, which the coat mirrors and the layers below it lose
};

Coat coat_of(MgSurface surface) {
#ifdef CLEARCOAT_NORMAL_MAP
    vec3 normal = on_this_side(bumped(clearcoat_normal_map(), mg_material.clearcoat_normal_scale, UV(MG_CLEARCOAT_NORMAL)));
#else
    vec3 normal = on_this_side(unit(v_normal));
#endif
    float roughness = clamp(mg_material.clearcoat_roughness * clearcoat_roughness_map().g, 0.0, 1.0);
    float fresnel = mix(0.04, 1.0, mg_grazing(dot(normal, surface.view)));
    return Coat(normal, roughness, fresnel, min(mg_material.clearcoat * clearcoat_map().r, 1.0) * fresnel);
}

float coat_reflected(Coat coat, MgSurface surface, vec3 light, vec3 halfway) {
    return mg_lobe(coat.normal, surface.view, light, halfway, coat.roughness) * max(dot(coat.normal, light), 0.0);
}

// A rough coat mirrors less than its Fresnel term, above all at the rim. The rest shows the light from `below`.
vec3 coat_environment_light(Coat coat, MgSurface surface, vec3 below, float occlusion) {
    vec2 first = mg_first_bounce(dot(coat.normal, surface.view), coat.roughness);
    float mirrored = min(mg_mirrored_once(first, vec3(0.04), 1.0).r / coat.fresnel, 1.0);
    return mix(below, occlusion * mg_mirrored_light(coat.normal, surface.view, coat.roughness), mirrored);
}

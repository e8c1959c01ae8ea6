// KHR_materials_anisotropy.
struct Grain {
    vec3 along;  // highlights stretch this way
    vec3 across;
    float strength;
};

Grain grain_of(MgSurface surface) {
    vec3 texel = vec3(1.0, 0.5, 1.0);
#ifdef ANISOTROPY_MAP
    texel = anisotropy_map().rgb;
#endif
#ifdef NORMAL_MAP
    mat3 frame = tangent_frame(UV(MG_NORMAL));
#else
    mat3 frame = tangent_frame(UV(MG_ANISOTROPY));
#endif
    float cosine = cos(mg_material.anisotropy_rotation), sine = sin(mg_material.anisotropy_rotation);
    vec3 along = frame * vec3(mat2(cosine, sine, -sine, cosine) * (2.0 * texel.rg - 1.0), 0.0);
    vec3 across = unit(cross(surface.normal, along));
    float has_direction = dot(across, across);  // 0 on a mesh without UVs or tangents
    return Grain(cross(across, surface.normal), across, min(mg_material.anisotropy * texel.b, 1.0) * has_direction);
}

float grained_lobe(Grain grain, MgSurface surface, vec3 light, vec3 halfway) {
    if (grain.strength == 0.0) return mg_lobe(surface.normal, surface.view, light, halfway, surface.roughness);
    float alpha = max(surface.roughness * surface.roughness, 0.002);
    vec3 widths = vec3(mix(alpha, 1.0, grain.strength * grain.strength), alpha, 1.0);
    mat3 frame = mat3(grain.along, grain.across, surface.normal);
    vec3 h = halfway * frame / widths, l = light * frame, v = surface.view * frame;
    float hidden = (max(l.z, 0.0) + length(l * widths)) * (abs(v.z) + length(v * widths));
    return 1.0 / (MG_PI * widths.x * widths.y * dot(h, h) * dot(h, h) * hidden);
}

// One look at the environment must do, so the normal leans towards the eye along the grain.
vec3 grained_normal(Grain grain, MgSurface surface) {
    vec3 leaning = unit(surface.view - grain.across * dot(grain.across, surface.view));
    float kept = 1.0 - grain.strength * (1.0 - surface.roughness);
    return unit(mix(leaning, surface.normal, (kept * kept) * (kept * kept)));
}

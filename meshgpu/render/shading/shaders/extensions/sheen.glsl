// KHR_materials_sheen, after Conty and Kulla, "Production Friendly Microfacet Sheen BRDF".
struct Sheen {
    vec3 color;
    float roughness;
    float share;  // of even light that white fibres send to the eye
};

Sheen sheen_of(MgSurface surface) {
    float roughness = clamp(mg_material.sheen_roughness * sheen_roughness_map().a, 0.07, 1.0);
    float n_v = abs(dot(surface.normal, surface.view));
    // A least-squares fit to the integral of sheen_reflected.
    float exponent = 0.117 - 0.163 * roughness + (2.005 - 3.756 / (roughness + 0.331)) * n_v - 0.751 * sqrt(n_v);
    return Sheen(mg_material.sheen_color * sheen_color_map().rgb, roughness, min(exp(exponent), 1.0));
}

float fibre_curve(float cosine, float smoothness) {
    vec4 fit = mix(vec4(21.5473, 3.82987, 0.19823, -1.9776), vec4(25.3245, 3.32435, 0.16801, -1.27393), smoothness);
    return fit.x / (1.0 + fit.y * pow(cosine, fit.z)) + fit.w * cosine + mix(-4.32054, -4.85967, smoothness);
}

float fibre_shadowing(float cosine, float alpha) {
    float smoothness = (1.0 - alpha) * (1.0 - alpha), near = fibre_curve(max(min(cosine, 1.0 - cosine), 1e-4), smoothness);
    return exp(cosine < 0.5 ? near : 2.0 * fibre_curve(0.5, smoothness) - near);
}

vec3 sheen_reflected(Sheen sheen, MgSurface surface, vec3 light, vec3 halfway) {
    float alpha = sheen.roughness * sheen.roughness, n_h = dot(surface.normal, halfway);
    float n_l = max(dot(surface.normal, light), 0.0), n_v = max(abs(dot(surface.normal, surface.view)), 1e-3);
    float fibres = (2.0 + 1.0 / alpha) * pow(max(1.0 - n_h * n_h, 1e-6), 0.5 / alpha) / (2.0 * MG_PI);
    float hidden = 4.0 * n_v * (1.0 + fibre_shadowing(n_v, alpha) + fibre_shadowing(n_l, alpha));
    return sheen.color * fibres * min(1.0 / hidden, n_l);
}

// What is left for the material below.
float below_sheen(Sheen sheen) {
    return 1.0 - min(largest(sheen.color), 1.0) * sheen.share;
}

vec3 sheen_environment_light(Sheen sheen, MgSurface surface) {
    vec3 light = mg_irradiance(surface.normal);
    if (MG_HAS_MAP) {  // tiles 11 and 12 are for fibres of roughness 0.4 and 1
        float tile = 11.0 + max(sheen.roughness - 0.4, 0.0) / 0.6;
        light = mg_lighting.ambient + mg_lighting.environment * mg_between_tiles(tile, surface.normal);
    }
    return sheen.color * sheen.share * light;
}

// KHR_materials_iridescence, after Belcour and Barla, "A Practical Extension to Microfacet Theory for the Modeling
// of Varying Iridescence".

// The colour of fringes whose paths differ by `path` nanometres: the eye's three curves, in Fourier space.
vec3 fringes(float path, vec3 shift) {
    const vec4 heights = vec4(5.4856e-13, 4.4201e-13, 5.2481e-13, 9.7470e-14) / 1.0685e-7;  // X, Y, Z, and X's second bump
    const vec4 places = vec4(1.6810e6, 1.7953e6, 2.2084e6, 2.2399e6);
    const vec4 variances = vec4(4.3278e9, 9.3046e9, 6.6121e9, 4.5282e9);
    const mat3 to_rgb = mat3(3.2404542, -0.969266, 0.0556434, -1.5371385, 1.8760108, -0.2040259, -0.4985314, 0.041556, 1.0572252);
    float phase = 2e-9 * MG_PI * path;
    vec4 bumps = heights * sqrt(2.0 * MG_PI * variances) * cos(places * phase + shift.xyzx) * exp(-variances * phase * phase);
    return to_rgb * vec3(bumps.x + bumps.w, bumps.yz);
}

// What a film reflects, on a material that would reflect f0 without it.
vec3 film_reflectance(vec3 f0, float cosine, float thickness) {
    float ior = mix(1.0, max(mg_material.iridescence_ior, 1.0), smoothstep(0.0, 0.03, thickness));
    float inside = sqrt(max(1.0 - (1.0 - cosine * cosine) / (ior * ior), 0.0));
    vec3 root = sqrt(clamp(f0, 0.0, 0.9999));
    vec3 base_ior = (1.0 + root) / (1.0 - root), contrast = (base_ior - ior) / (base_ior + ior);
    float top = mix((ior - 1.0) * (ior - 1.0) / ((ior + 1.0) * (ior + 1.0)), 1.0, mg_grazing(cosine));
    vec3 bottom = mix(contrast * contrast, vec3(1.0), mg_grazing(inside));

    // Light turns by half a wave where it meets a denser medium.
    vec3 shift = MG_PI * (1.0 + vec3(lessThan(base_ior, vec3(ior))));
    vec3 round_trip = clamp(top * bottom, 1e-5, 0.9999);
    vec3 through = (1.0 - top) * (1.0 - top) * bottom / (1.0 - round_trip);
    vec3 first = 2.0 * (through - (1.0 - top)) * sqrt(round_trip);
    float path = 2.0 * ior * thickness * inside;
    return max(top + through + first * (fringes(path, shift) + sqrt(round_trip) * fringes(2.0 * path, 2.0 * shift)), 0.0);
}

// The f0 that gives the film's reflectance at this angle.
vec3 filmed(vec3 f0, float n_v) {
    vec2 range = mg_material.iridescence_thickness;
    float thickness = mix(range.x, range.y, iridescence_thickness_map().g);
    float grazing = min(mg_grazing(n_v), 0.99), amount = mg_material.iridescence * iridescence_map().r;
    vec3 changed = clamp((film_reflectance(f0, abs(n_v), thickness) - grazing) / (1.0 - grazing), 0.0, 1.0);
    return mix(f0, changed, thickness > 0.0 ? amount : 0.0);
}

// glTF's metallic-roughness BRDF (appendix B of the specification).
const float PI = 3.14159265;

struct Surface {
    vec3 diffuse;
    vec3 f0;
    vec3 coat_f0;  // of the layer over the diffuse part, which in a half-metal is not f0
    float roughness;
    vec3 normal;
    vec3 view;
};

// The BRDF times the cosine, for light from one direction.
vec3 reflected(Surface surface, vec3 light) {
    vec3 halfway = normalize(light + surface.view + 1e-7);
    float n_l = max(dot(surface.normal, light), 0.0);
    float n_v = abs(dot(surface.normal, surface.view));
    float n_h = clamp(dot(surface.normal, halfway), 0.0, 1.0);
    float alpha = max(surface.roughness * surface.roughness, 0.002);
    float a2 = alpha * alpha;

    float lobe = (1.0 - n_h * n_h) + a2 * n_h * n_h;
    float distribution = a2 / (PI * lobe * lobe);
    float visibility = 1.0 / ((n_l + sqrt(a2 + (1.0 - a2) * n_l * n_l)) * (n_v + sqrt(a2 + (1.0 - a2) * n_v * n_v)));
    float slant = 1.0 - min(abs(dot(surface.view, halfway)), 1.0);
    float grazing = (slant * slant) * (slant * slant) * slant;
    vec3 diffuse = (1.0 - surface.coat_f0) * (1.0 - grazing) * surface.diffuse / PI;
    return (diffuse + mix(surface.f0, vec3(1.0), grazing) * distribution * visibility) * n_l;
}

// The share of even light that is mirrored, with multiple scattering, so that white metal stays white.
// The scale and bias are Karis's fit to the split-sum table ("Physically Based Shading on Mobile").
vec3 specular_albedo(Surface surface, vec3 f0) {
    float n_v = abs(dot(surface.normal, surface.view));
    vec4 fit = vec4(1.0, 0.0425, 1.04, -0.04) + surface.roughness * vec4(-1.0, -0.0275, -0.572, 0.022);
    float grazing = 1.04 * (min(fit.x * fit.x, exp2(-9.28 * n_v)) * fit.x + fit.y);
    float scale = fit.z - grazing, bias = fit.w + grazing;
    return clamp((f0 * scale + bias) * (1.0 + f0 * (1.0 / (scale + bias) - 1.0)), 0.0, 1.0);
}

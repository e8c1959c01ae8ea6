// glTF's metallic-roughness BRDF (appendix B of the specification).
const float MG_PI = 3.14159265;

struct MgSurface {
    vec3 diffuse;
    vec3 f0;             // how much it reflects head-on
    float f90;           // and at a grazing angle
    vec3 dielectric_f0;  // the same for the layer over the diffuse part, which in a half-metal differs
    float dielectric_f90;
    float roughness;
    vec3 normal;
    vec3 view;           // towards the eye
};

MgSurface mg_surface(vec3 base_color, float metallic, float roughness, vec3 normal, vec3 view) {
    vec3 diffuse = base_color * (1.0 - metallic), f0 = mix(vec3(0.04), base_color, metallic);
    return MgSurface(diffuse, f0, 1.0, vec3(0.04), 1.0, clamp(roughness, 0.0, 1.0), normal, view);
}

// Schlick's share of the way from f0 to f90.
float mg_grazing(float cosine) {
    float slant = 1.0 - min(abs(cosine), 1.0);
    return (slant * slant) * (slant * slant) * slant;
}

// GGX: the distribution of the facets' normals, times the share of them that is lit and seen.
float mg_lobe(vec3 normal, vec3 view, vec3 light, vec3 halfway, float roughness) {
    float n_l = max(dot(normal, light), 0.0), n_v = abs(dot(normal, view));
    float n_h = clamp(dot(normal, halfway), 0.0, 1.0);
    float alpha = max(roughness * roughness, 0.002);
    float a2 = alpha * alpha;
    float spread = (1.0 - n_h * n_h) + a2 * n_h * n_h;
    float hidden = (n_l + sqrt(a2 + (1.0 - a2) * n_l * n_l)) * (n_v + sqrt(a2 + (1.0 - a2) * n_v * n_v));
    return a2 / (MG_PI * spread * spread * hidden);
}

vec3 mg_reflected_with_lobe(MgSurface surface, vec3 light, vec3 halfway, float lobe) {
    float grazing = mg_grazing(dot(surface.view, halfway));
    vec3 diffuse = (1.0 - mix(surface.dielectric_f0, vec3(surface.dielectric_f90), grazing)) * surface.diffuse / MG_PI;
    return (diffuse + mix(surface.f0, vec3(surface.f90), grazing) * lobe) * max(dot(surface.normal, light), 0.0);
}

vec3 mg_halfway(MgSurface surface, vec3 light) {
    return normalize(light + surface.view + 1e-7);
}

// The BRDF times the cosine, for light that comes from one direction.
vec3 mg_reflected(MgSurface surface, vec3 light) {
    vec3 halfway = mg_halfway(surface, light);
    float lobe = mg_lobe(surface.normal, surface.view, light, halfway, surface.roughness);
    return mg_reflected_with_lobe(surface, light, halfway, lobe);
}

// The share of even light that is mirrored, with multiple scattering, so that white metal stays white.
// The scale and bias are Karis's fit to the split-sum table ("Physically Based Shading on Mobile").
vec3 mg_mirrored_share(float n_v, float roughness, vec3 f0, float f90) {
    vec4 fit = vec4(1.0, 0.0425, 1.04, -0.04) + roughness * vec4(-1.0, -0.0275, -0.572, 0.022);
    float grazing = 1.04 * (min(fit.x * fit.x, exp2(-9.28 * abs(n_v))) * fit.x + fit.y);
    float scale = fit.z - grazing, bias = fit.w + grazing;
    return clamp((f0 * scale + f90 * bias) * (1.0 + f0 * (1.0 / (scale + bias) - 1.0)), 0.0, 1.0);
}

// The share of even light that reaches the diffuse part.
vec3 mg_unmirrored_share(MgSurface surface) {
    float n_v = dot(surface.normal, surface.view);
    return 1.0 - mg_mirrored_share(n_v, surface.roughness, surface.dielectric_f0, surface.dielectric_f90);
}

// glTF's metallic-roughness BRDF (appendix B of the specification).
const float MG_PI = 3.14159265;

// A mixture of a metal, and a diffuse base under a mirroring layer.
struct MgSurface {
    vec3 diffuse;    // the base's colour times its share of the mixture
    vec3 f0;         // how much the layer reflects head-on
    float f90;       // and at a grazing angle
    vec3 metal_f0;
    float metallic;
    float roughness;
    vec3 normal;
    vec3 view;       // towards the eye
};

MgSurface mg_surface(vec3 base_color, float metallic, float roughness, vec3 normal, vec3 view) {
    vec3 diffuse = base_color * (1.0 - metallic);
    return MgSurface(diffuse, vec3(0.04), 1.0, base_color, metallic, clamp(roughness, 0.0, 1.0), normal, view);
}

// The base loses as much of each colour, or it would take the opposite hue of a tinted layer.
float mg_left_for_base(vec3 mirrored) {
    return 1.0 - max(mirrored.r, max(mirrored.g, mirrored.b));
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
    vec3 layer = mix(surface.f0, vec3(surface.f90), grazing), metal = mix(surface.metal_f0, vec3(1.0), grazing);
    vec3 diffuse = mg_left_for_base(layer) * surface.diffuse / MG_PI;
    return (diffuse + mix(layer, metal, surface.metallic) * lobe) * max(dot(surface.normal, light), 0.0);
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

// Of even light, the share that white facets mirror at the first bounce, and the part of that which f90 weighs.
// A least-squares fit to the integrals of GGX, within 0.01 on average.
vec2 mg_first_bounce(float n_v, float roughness) {
    const mat4 lost = mat4(
        0.261, -2.23, 5.547, -2.883,
        -0.942, 5.711, -8.709, 3.688,
        0.434, 1.602, -7.317, 5.088,
        1.75, -11.75, 19.928, -10.167);
    const mat4 grazing = mat4(
        0.0, -0.027, 0.06, -0.034,
        0.0, 1.185, -2.467, 1.297,
        1.0, -6.21, 7.75, -2.483,
        0.0, -6.013, 15.044, -9.126);
    float s = 1.0 - min(abs(n_v), 1.0), s2 = s * s, s5 = s2 * s2 * s, r2 = roughness * roughness;
    vec3 powers = r2 * vec3(1.0, roughness, r2);
    float whole = min(1.0 - dot(vec4(roughness, powers), lost * vec4(1.0, s, s2 * s, s5 * s5)), 1.0);
    return vec2(whole, clamp(dot(vec4(1.0, powers), grazing * vec4(1.0, s2, s5, s5 * s5)), 0.0, whole));
}

vec3 mg_mirrored_once(vec2 first, vec3 f0, float f90) {
    return f0 * (first.x - first.y) + f90 * first.y;
}

// With the later bounces, so that white metal stays white (Fdez-Aguera, "A Multiple-Scattering Microfacet Model").
vec3 mg_all_bounces(vec2 first, vec3 f0, float f90) {
    return mg_mirrored_once(first, f0, f90) / (1.0 - (1.0 - first.x) * mix(f0, vec3(f90), 1.0 / 21.0));
}

// What becomes of even light.
struct MgShares {
    vec3 mirrored;   // at the first bounce
    vec3 scattered;  // among the facets, after which it has no direction
    float base;      // reaches the base
};

MgShares mg_shares(MgSurface surface) {
    vec2 first = mg_first_bounce(dot(surface.normal, surface.view), surface.roughness);
    vec3 metal_f0 = min(surface.metal_f0, 1.0), layer = mg_all_bounces(first, surface.f0, surface.f90);
    vec3 whole = mix(layer, mg_all_bounces(first, metal_f0, 1.0), surface.metallic);
    vec3 once = mg_mirrored_once(first, mix(surface.f0, metal_f0, surface.metallic), mix(surface.f90, 1.0, surface.metallic));
    return MgShares(once, whole - once, mg_left_for_base(layer));
}

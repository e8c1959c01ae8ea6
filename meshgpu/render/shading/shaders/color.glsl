vec3 mg_to_srgb(vec3 linear) {
    vec3 c = clamp(linear, 0.0, 1.0);
    return mix(1.055 * pow(c, vec3(1.0 / 2.4)) - 0.055, 12.92 * c, lessThanEqual(c, vec3(0.0031308)));
}

// Khronos PBR Neutral: colours keep their hue and, short of the highlights, their value.
vec3 mg_tone_map(vec3 color) {
    const float reflectance = 0.04, knee = 0.8 - reflectance, desaturation = 0.15;
    float least = min(color.r, min(color.g, color.b));
    color -= least <= 2.0 * reflectance ? least - least * least / (4.0 * reflectance) : reflectance;
    float peak = max(color.r, max(color.g, color.b));
    if (peak <= knee) return color;
    float compressed = 1.0 - (1.0 - knee) * (1.0 - knee) / (peak + 1.0 - 2.0 * knee);
    float kept = 1.0 / (desaturation * (peak - compressed) + 1.0);
    return mix(vec3(compressed), color * compressed / peak, kept);
}

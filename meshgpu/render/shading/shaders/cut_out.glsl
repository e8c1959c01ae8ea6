// How much of a pixel a masked material covers.
#include "meshgpu/inputs"

uniform int mg_samples;  // of the framebuffer, while alpha goes to coverage; otherwise 0

// From 0 to 1, spread evenly over any few pixels (Roberts's R2 sequence).
float dither() {
    return fract(dot(floor(gl_FragCoord.xy), vec2(0.75487767, 0.56984029)) + 0.5);
}

// 0 while texels are as large as pixels, and 1 once mip levels have averaged many.
float minified(sampler2D map, vec2 uv) {
    vec2 texels = uv * vec2(textureSize(map, 0));
    return smoothstep(0.0, 2.0, 0.5 * log2(max(dot(dFdx(texels), dFdx(texels)), dot(dFdy(texels), dFdy(texels))) + 1e-9));
}

// `alpha` has the maps' share, `mapped`, in it. With several samples the result is a whole number of them.
float coverage(float alpha, float mapped) {
    float cutoff = mg_material.alpha_cutoff, covered = step(cutoff, alpha), noise = 0.5;
    float slope = fwidth(alpha), samples = float(max(mg_samples, 1));
    if (mg_samples > 0 && slope > 1e-4 && cutoff > 0.0) covered = clamp((alpha - cutoff) / slope + 0.5, 0.0, 1.0);
#if defined(CUT_OUT) && (defined(OPACITY_MAP) || defined(BASE_COLOR_MAP))
    // From afar, a fence's alpha is the share that its wires cover. Held against the cutoff, they would vanish.
  #ifdef OPACITY_MAP
    float afar = minified(mg_opacity_texture, UV(MG_OPACITY));
  #else
    float afar = minified(mg_base_color_texture, UV(MG_BASE_COLOR));
  #endif
    if (cutoff > 0.0) covered = mix(covered, alpha >= cutoff * mapped ? mapped : 0.0, afar);
    noise = mix(0.5, 0.02 + 0.96 * dither(), afar);
#endif
    return floor(covered * samples + noise) / samples;
}

// The depth pass. A solid surface has nothing to do here, so only its positions are read.
#if defined(ALPHA_MASK) || defined(ALPHA_BLEND) || defined(FADED) || defined(TRANSMISSION)
#include "meshgpu/inputs"

void main() {
    float alpha = mg_material.base_color.a * base_color_map().a * opacity_map().r, cover = 1.0;
  #ifdef VERTEX_COLORS
    alpha *= v_color.a;
  #endif
  #if defined(ALPHA_MASK)
    cover = step(mg_material.alpha_cutoff, alpha);
    #ifdef CUT_OUT
    // Where a fence's wires are thinner than a texel, its alpha is the share that they cover.
    float mapped = base_color_map().a * opacity_map().r;
    if (mg_material.alpha_cutoff > 0.0) cover = alpha >= mg_material.alpha_cutoff * mapped ? mapped : 0.0;
    #endif
  #elif defined(ALPHA_BLEND)
    cover = alpha;
  #endif
  #ifdef TRANSMISSION
    cover *= 1.0 - 0.75 * mg_material.transmission * transmission_map().r;
  #endif
  #ifdef FADED
    cover *= v_tint.a;
  #endif
    // So many of each 2x2 texels are drawn. The filter averages them to an even, lighter shadow.
    ivec2 texel = ivec2(gl_FragCoord.xy) & 1;
    if (cover < (float(2 * (texel.x ^ texel.y) + texel.y) + 0.5) / 4.0) discard;
}
#else
void main() {}
#endif

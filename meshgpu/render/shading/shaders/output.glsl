// From linear light to what the framebuffer is to hold.
#include "meshgpu/color"
#include "meshgpu/lights"

#ifndef MG_IS_LINEAR
#define MG_IS_LINEAR mg_lighting.is_linear
#endif

vec3 mg_exposed(vec3 light) {
    light *= mg_lighting.exposure;
    return mg_lighting.tone_mapping && !MG_IS_LINEAR ? mg_tone_map(light) : light;
}

vec3 mg_encoded(vec3 color) {
    return MG_IS_LINEAR ? color : mg_to_srgb(color);
}

vec3 mg_output(vec3 light) {
    return mg_encoded(mg_exposed(light));
}

// Fills a square of directions with a weighted sum of looks around each. See render/environment/kernels.py.
#include "meshgpu/octahedron"
#include "meshgpu/panorama"

uniform sampler2D source;
uniform float side;
uniform int count;
uniform vec4 taps[MOST_TAPS];  // a direction, with z as the middle, and its weight
in vec2 v_screen;
out vec4 out_color;

vec2 place_of(vec3 direction) {
#ifdef FROM_PANORAMA
    return in_panorama(direction);
#else
    float source_side = float(textureSize(source, 0).x);
    return (0.5 + mg_to_square(direction) * (source_side - 1.0)) / source_side;
#endif
}

void main() {
    vec3 middle = mg_from_square(clamp(0.5 + 0.5 * v_screen * side / (side - 1.0), 0.0, 1.0));
    vec3 across = normalize(cross(middle, abs(middle.y) < 0.999 ? vec3(0.0, 1.0, 0.0) : vec3(1.0, 0.0, 0.0)));
    mat3 frame = mat3(across, cross(middle, across), middle);
    vec3 sum = vec3(0.0);
    for (int tap = 0; tap < count; tap++) {
        sum += taps[tap].w * textureLod(source, place_of(frame * taps[tap].xyz), 0.0).rgb;
    }
    out_color = vec4(sum, 1.0);
}

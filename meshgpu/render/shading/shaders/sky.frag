#include "meshgpu/frame_switches"
#include "meshgpu/environment"
#include "meshgpu/output"
#include "meshgpu/panorama"

uniform mat3 rays;  // from the screen to a direction
uniform sampler2D panorama;
in vec2 v_screen;
out vec4 out_color;

void main() {
    vec3 direction = normalize(rays * vec3(v_screen, 1.0));
#ifdef ENVIRONMENT_MAP
    // By the angle of a pixel, since the coordinates jump at the seam.
    float texels = length(dFdy(direction)) * float(textureSize(panorama, 0).y) / MG_PI;
    vec3 light = textureLod(panorama, in_panorama(mg_turned_back(direction)), log2(max(texels, 1.0))).rgb;
#else
    vec3 light = vec3(mg_studio_specular(direction, 0.0));
#endif
    out_color = vec4(mg_output(light * mg_lighting.environment), 1.0);
}

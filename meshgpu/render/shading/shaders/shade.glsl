// All of a frame's light on a surface, for your own fragment shader.
#include "meshgpu/environment"
#include "meshgpu/output"
#include "meshgpu/shadows"

// The linear light that it sends to the eye. Give that to mg_output.
vec3 mg_shade(MgSurface surface, vec3 position) {
    vec3 color = mg_environment_light(surface);
    for (int index = 0; index < mg_lighting.count; index++) {
        vec3 towards;
        vec3 incoming = mg_incoming(index, position, towards) * mg_shadow(index, position, surface.normal);
        color += incoming * mg_reflected(surface, towards);
    }
    return color;
}

struct MgLight {
    vec4 position;  // the position and 1; for a directional light, the direction to it and 0
    vec3 color;     // times the intensity
    float range;    // 0 for no limit
    vec3 axis;
    vec2 cone;      // scale and offset that take the cosine to the axis to 0..1
};

// A light's shadow maps. The vec4s have a number for each cascade, the finest first, and 0 for those that it lacks.
struct MgShadow {
    mat4 from_world;  // to the clip space of the coarsest
    vec4 scales;      // from there to each one's own
    vec4 shifts_x;
    vec4 shifts_y;
    vec4 texels;      // their widths in the world; for a spot light, at a distance of 1
    int first_layer;
    float reach;      // how far from the camera its shadows fade out; 0 for no limit
};

layout(std140) uniform MgLights {
    vec3 ambient;
    float environment;
    float exposure;
    bool tone_mapping;
    int count;
    MgLight lights[32];
    vec2 environment_turn;  // cosine and sine
    bool has_environment_map;
    bool is_linear;         // whether the output is left as light
    MgShadow shadows[32];
} mg_lighting;

// The light that arrives at a position, and the direction it comes from, as KHR_lights_punctual has them.
vec3 mg_incoming(int index, vec3 position, out vec3 towards) {
    MgLight light = mg_lighting.lights[index];
    vec3 offset = light.position.xyz - position * light.position.w;
    float squared = max(dot(offset, offset), 1e-12);
    towards = offset * inversesqrt(squared);
    float reach = light.range > 0.0 ? squared / (light.range * light.range) : 0.0;
    float cone = clamp(dot(light.axis, -towards) * light.cone.x + light.cone.y, 0.0, 1.0);
    return light.color * clamp(1.0 - reach * reach, 0.0, 1.0) * cone * cone / squared;
}

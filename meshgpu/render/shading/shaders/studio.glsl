// The built-in environment: a graded backdrop and four round softboxes. Being a formula, it needs no texture.
const int MG_SOFTBOXES = 4;
const vec4 MG_SOFTBOX_PLACES[MG_SOFTBOXES] = vec4[](  // direction and angular radius
    vec4(-0.42, 0.62, 0.663, 0.36),
    vec4(0.87, 0.16, 0.466, 0.42),
    vec4(0.38, 0.52, -0.765, 0.32),
    vec4(-0.86, 0.06, -0.507, 0.45));
const float MG_SOFTBOX_POWERS[MG_SOFTBOXES] = float[](0.56, 0.2, 0.34, 0.15);  // irradiance head-on, over pi

float mg_studio_wall(float height, float blur) {
    return mix(0.25, 0.48, smoothstep(-blur, blur, height)) + 0.05 * height;
}

// Irradiance over pi, which is what a white matte surface shows.
float mg_studio_diffuse(vec3 normal) {
    float light = mg_studio_wall(normal.y, 1.3);
    for (int box = 0; box < MG_SOFTBOXES; box++) {
        float wrap = 0.5 * MG_SOFTBOX_PLACES[box].w;
        float facing = max(dot(normal, MG_SOFTBOX_PLACES[box].xyz) + wrap, 0.0) / (1.0 + wrap);
        light += MG_SOFTBOX_POWERS[box] * facing * min(0.5 + facing, 1.0);
    }
    return light;
}

// Radiance in a direction. Roughness widens each softbox and keeps its energy.
float mg_studio_specular(vec3 direction, float roughness) {
    float spread = 1.5 * roughness * roughness;
    float light = mg_studio_wall(direction.y, 0.06 + 1.5 * spread);
    for (int box = 0; box < MG_SOFTBOXES; box++) {
        float radius = length(vec2(MG_SOFTBOX_PLACES[box].w, spread));
        float edge = min(0.04 + 1.6 * spread, radius);
        float inside = 1.0 - smoothstep(radius - edge, radius + edge, distance(direction, MG_SOFTBOX_PLACES[box].xyz));
        light += MG_SOFTBOX_POWERS[box] * inside / (radius * radius + 0.2 * edge * edge);
    }
    return mix(light, mg_studio_diffuse(direction), smoothstep(0.5, 1.0, roughness));
}

// The built-in environment. Being a formula, it needs no texture: a floor that darkens towards the walls, walls that
// fade upwards, and three large softboxes.
const int MG_SOFTBOXES = 3;
const vec3 MG_SOFTBOX_PLACES[MG_SOFTBOXES] = vec3[](vec3(-0.48, 0.6, 0.64), vec3(0.97, 0.2, 0.138), vec3(0.1, 0.66, -0.745));
const vec2 MG_SOFTBOX_SIZES[MG_SOFTBOXES] = vec2[](vec2(0.56, 0.3), vec2(0.16, 0.52), vec2(0.7, 0.2));  // halves
const float MG_SOFTBOX_POWERS[MG_SOFTBOXES] = float[](0.68, 0.27, 0.32);  // irradiance head-on, over pi

// Irradiance over pi, which is what a white matte surface shows.
float mg_studio_diffuse(vec3 normal) {
    float light = 0.35 + 0.07 * normal.y + 0.03 * normal.z * normal.z - 0.02 * normal.x;
    for (int box = 0; box < MG_SOFTBOXES; box++) {
        float facing = max(dot(normal, MG_SOFTBOX_PLACES[box]) + 0.2, 0.0) / 1.2;
        light += MG_SOFTBOX_POWERS[box] * facing * min(0.5 + 0.6 * facing, 0.95);
    }
    return light;
}

// Radiance in a direction. Roughness widens each softbox and keeps its energy.
float mg_studio_specular(vec3 direction, float roughness) {
    float spread = 1.6 * roughness * roughness, blur = 0.04 + 1.5 * spread;
    float below = mix(0.14 - 0.24 * direction.y, 0.26, min(2.0 * spread, 1.0));
    float above = mix(0.6 - 0.34 * direction.y, 0.42, min(spread, 1.0));
    float light = mix(below, above, smoothstep(-blur, blur, direction.y)) * (0.7 + 0.9 * direction.z * direction.z);
    for (int box = 0; box < MG_SOFTBOXES; box++) {
        vec3 place = MG_SOFTBOX_PLACES[box], across = normalize(vec3(place.z, 0.0, -place.x));
        vec2 size = sqrt(MG_SOFTBOX_SIZES[box] * MG_SOFTBOX_SIZES[box] + 0.6 * spread * spread);
        vec2 edge = min(0.55 * size + spread, size), aside = abs(direction * mat2x3(across, cross(place, across)));
        vec2 inside = 1.0 - smoothstep(size - edge, size + edge, aside * 2.0 / max(1.0 + dot(direction, place), 1e-3));
        light += MG_SOFTBOX_POWERS[box] * inside.x * inside.y * (0.92 + 0.5 * spread) / (size.x * size.y);
    }
    return mix(light, mg_studio_diffuse(direction), smoothstep(0.5, 1.0, roughness));
}

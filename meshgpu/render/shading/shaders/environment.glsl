// The light that comes from all around: the environment, and the ambient light. For fragment shaders.
#include "meshgpu/lights"
#include "meshgpu/brdf"
#include "meshgpu/octahedron"
#include "meshgpu/studio"

// The built-in shader knows these when it is compiled.
#ifndef MG_HAS_MAP
#define MG_HAS_MAP mg_lighting.has_environment_map
#define MG_HAS_STUDIO true
#endif

uniform sampler2D mg_environment_map;  // a row of tiles; see render/environment/prefilter.py

vec3 mg_turned_back(vec3 direction) {
    vec2 turn = mg_lighting.environment_turn;
    return vec3(turn.x * direction.x - turn.y * direction.z, direction.y, turn.y * direction.x + turn.x * direction.z);
}

// Tile 0 is sharp, and stands last. Up to 10, a tile has a tenth of its number as its roughness.
vec3 mg_tile(int tile, vec2 place) {
    vec2 size = vec2(textureSize(mg_environment_map, 0));
    vec2 left_and_side = tile > 2 ? vec2(192 + 64 * tile, 64) : tile == 2 ? vec2(256, 128) : vec2(0, 256);
    if (tile == 0) left_and_side = vec2(size.x - size.y, size.y);
    return textureLod(mg_environment_map, (vec2(left_and_side.x, 0.0) + 0.5 + place * (left_and_side.y - 1.0)) / size, 0.0).rgb;
}

vec3 mg_between_tiles(float tile, vec3 direction) {
    vec2 place = mg_to_square(mg_turned_back(direction));
    return mix(mg_tile(int(tile), place), mg_tile(int(ceil(tile)), place), fract(tile));
}

// What a white matte surface with this normal shows.
vec3 mg_irradiance(vec3 normal) {
    vec3 light = vec3(0.0);
    if (MG_HAS_MAP) light = mg_tile(10, mg_to_square(mg_turned_back(normal)));
    else if (MG_HAS_STUDIO) light = vec3(mg_studio_diffuse(normal));
    return mg_lighting.ambient + mg_lighting.environment * light;
}

// What a white mirror of this roughness shows from a direction.
vec3 mg_radiance(vec3 direction, float roughness) {
    vec3 light = vec3(0.0);
    if (MG_HAS_MAP) light = mg_between_tiles(10.0 * clamp(roughness, 0.0, 1.0), direction);
    else if (MG_HAS_STUDIO) light = vec3(mg_studio_specular(direction, roughness));
    return mg_lighting.ambient + mg_lighting.environment * light;
}

vec3 mg_mirrored_light(vec3 normal, vec3 view, float roughness) {
    float alpha = roughness * roughness;
    if (MG_HAS_MAP) {  // a pixel in which the normal turns sees more than one direction, and a sun would sparkle
        vec3 across = dFdx(normal), down = dFdy(normal);
        roughness = sqrt(sqrt(alpha * alpha + 0.06 * max(dot(across, across), dot(down, down))));
    }
    // A rough surface mirrors what lies nearer to its normal.
    return mg_radiance(normalize(mix(reflect(-view, normal), normal, alpha * alpha)), roughness);
}

vec3 mg_environment_light_with(MgSurface surface, vec3 mirrored) {
    MgShares shares = mg_shares(surface);
    return mg_irradiance(surface.normal) * (surface.diffuse * shares.base + shares.scattered) + mirrored * shares.mirrored;
}

// All of it that the surface sends to the eye.
vec3 mg_environment_light(MgSurface surface) {
    return mg_environment_light_with(surface, mg_mirrored_light(surface.normal, surface.view, surface.roughness));
}

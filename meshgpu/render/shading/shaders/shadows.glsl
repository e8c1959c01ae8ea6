// Reads the shadow maps that render/plan/shadow_views.py lays out. For fragment shaders.
#include "meshgpu/camera"
#include "meshgpu/lights"

uniform sampler2DArrayShadow mg_shadow_maps;

// A tent over 4x4 texels, from four bilinear comparisons.
float mg_filtered_shadow(vec3 place, int layer, float side) {
    vec2 texel = place.xy * side + 0.5, corner = floor(texel), within = texel - corner;
    vec2 low_weight = 3.0 - 2.0 * within, high_weight = 1.0 + 2.0 * within;
    vec2 low = (corner - 1.0 + 0.5 / low_weight) * (1.0 / side), high = (corner + 1.0 - 0.5 / high_weight) * (1.0 / side);
    vec2 rest = vec2(layer, place.z);
    vec4 lit = vec4(
        texture(mg_shadow_maps, vec4(low.x, low.y, rest)), texture(mg_shadow_maps, vec4(high.x, low.y, rest)),
        texture(mg_shadow_maps, vec4(low.x, high.y, rest)), texture(mg_shadow_maps, vec4(high.x, high.y, rest)));
    return dot(lit, vec4(low_weight.x, high_weight.x, low_weight.x, high_weight.x) * vec4(low_weight.yy, high_weight.yy)) / 16.0;
}

// Grass and leaves are given normals that are not their faces'. A smooth one that is near enough hides the facets.
vec3 mg_lifting_normal(vec3 position, vec3 normal) {
    vec3 face = cross(dFdx(position), dFdy(position));
    float squared = dot(face, face), along = dot(face, normal);
    return along * along < 0.85 * squared ? face * inversesqrt(squared) : normal;
}

// The share of a light that reaches a position. `normal` is the mesh's own, without a normal map.
float mg_shadow(int index, vec3 position, vec3 normal) {
    normal = mg_lifting_normal(position, normal);
    MgShadow maps = mg_lighting.shadows[index];
    if (maps.scales.x == 0.0) return 1.0;
    vec4 light = mg_lighting.lights[index].position;
    vec3 offset = light.xyz - position * light.w;
    float away = length(offset);

    // The filter reaches two texels aside, where a slanted surface would shade itself. So the point is lifted off
    // the surface. Moving it along the light instead would part a shadow from its caster's feet.
    float cosine = dot(normal, offset) / away;
    vec3 lift = normal * (sign(cosine) * away * (0.6 + 1.6 * sqrt(max(1.0 - cosine * cosine, 0.0)))) + 0.3 * offset;
    float side = float(textureSize(mg_shadow_maps, 0).x), shade = 0.0;
#ifdef SINGLE_CASCADE
    vec4 clip = maps.from_world * vec4(position + lift * maps.texels.x, 1.0);
    vec3 place = clip.xyz * (0.5 / max(clip.w, 1e-9));
    shade = 1.0 - mg_filtered_shadow(clamp(0.5 + place, 0.0, 1.0), maps.first_layer, side);
    shade *= step(max(abs(place.x), abs(place.y)), 0.5 - 2.0 / side);
#else
    // The finest cascade that has the point serves. Near its edge it gives way to the next.
    vec4 clip = maps.from_world * vec4(position, 1.0), clip_lift = maps.from_world * vec4(lift, 0.0);
    vec2 across = clip.xy / max(clip.w, 1e-9);
    vec4 inside = 1.0 - 8.0 / side - max(abs(across.x * maps.scales + maps.shifts_x), abs(across.y * maps.scales + maps.shifts_y));
    vec4 shares = clamp(inside * mix(vec4(1e4), vec4(12.0), sign(vec4(maps.scales.yzw, 0.0))), 0.0, 1.0) * sign(maps.scales);
    shares.yzw *= (1.0 - shares.x) * vec3(1.0, 1.0 - shares.y, (1.0 - shares.y) * (1.0 - shares.z));
    do {
        int cascade = shares.x > 0.0 ? 0 : shares.y > 0.0 ? 1 : shares.z > 0.0 ? 2 : 3;
        vec4 chosen = vec4(equal(ivec4(0, 1, 2, 3), ivec4(cascade))), lifted = clip + clip_lift * dot(chosen, maps.texels);
        vec3 place = lifted.xyz / max(lifted.w, 1e-9);
        place.xy = place.xy * dot(chosen, maps.scales) + chosen * mat2x4(maps.shifts_x, maps.shifts_y);
        shade += dot(chosen, shares) * (1.0 - mg_filtered_shadow(clamp(0.5 + 0.5 * place, 0.0, 1.0), maps.first_layer + cascade, side));
        shares *= 1.0 - chosen;
    } while (dot(shares, shares) > 0.0);
#endif
    if (maps.reach > 0.0) shade *= clamp(5.0 - 5.0 * distance(position, mg_camera.eye.xyz) / maps.reach, 0.0, 1.0);
    return 1.0 - shade;
}

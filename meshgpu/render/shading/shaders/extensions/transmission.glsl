// KHR_materials_transmission. What lies behind the glass is a copy of the picture so far; see render/backdrop.py.
uniform sampler2D mg_backdrop;

struct Glass {
    vec3 share;   // of the light from behind that reaches the eye
    vec4 behind;  // linear, and as the framebuffer has it: tone-mapped, and multiplied by its alpha
};

vec4 blurred_backdrop(vec2 uv, float level) {
    // Four looks at the level below hide the squares that one at this level would show.
    vec2 reach = min(level, 1.0) * 0.45 * exp2(level) / vec2(textureSize(mg_backdrop, 0));
    vec4 sum = vec4(0.0);
    vec2 way = vec2(0.92, 0.38);
    for (int look = 0; look < 4; look++) {
        sum += textureLod(mg_backdrop, uv + way * reach, max(level - 0.5, 0.0));
        way = vec2(-way.y, way.x);
    }
    return sum / 4.0;
}

// Takes the transmitted share from the diffuse part.
Glass glass_of(inout MgSurface surface) {
    float amount = min(mg_material.transmission * transmission_map().r, 1.0);
    vec3 share = amount * surface.diffuse * mg_shares(surface).base, position = v_position;
    surface.diffuse *= 1.0 - amount;
#ifdef VOLUME
    share *= through_volume(surface, position);
#endif
    vec4 clip = mg_camera.view_projection * vec4(position, 1.0);
    // At an index of 1 nothing is bent, however rough the surface is.
    float blur = surface.roughness * clamp(2.0 * mg_material.ior - 2.0, 0.0, 1.0);
    ivec2 size = textureSize(mg_backdrop, 0);
    return Glass(share, blurred_backdrop(0.5 + 0.5 * clip.xy / max(clip.w, 1e-9), blur * log2(float(max(size.x, size.y)))));
}

float least(vec3 color) {
    return max(min(color.r, min(color.g, color.b)), 0.0);
}

float taken_grey(vec3 color) {
    float darkest = min(least(color), 0.08);
    return darkest - darkest * darkest / 0.16;
}

// `light` is the glass's own. The result's colour is multiplied by its alpha.
vec4 with_backdrop(Glass glass, vec3 light) {
    vec3 own = mg_exposed(light);
    float passed = min(min(glass.share.r, glass.share.g), glass.share.b), empty = 1.0 - glass.behind.a;
    vec3 color = own + glass.share * glass.behind.rgb;
    if (mg_lighting.tone_mapping && !MG_IS_LINEAR) {
        // The tone map takes a dark grey from every colour. The sum is to lose that once, and not for each part.
        float darkest = least(glass.behind.rgb), lost = darkest < 0.04 ? sqrt(0.16 * darkest) - darkest : 0.04;
        color += taken_grey(light * mg_lighting.exposure) + glass.share * lost;
        color -= taken_grey(color);
    }
#ifdef OVER_NOTHING
    // So that it looks right over white, where its colour is all that shows.
    vec3 over_white = mg_to_srgb(color + glass.share * empty);
    float clear = empty * min(mg_to_srgb(vec3(passed)).r, min(min(over_white.r, over_white.g), over_white.b));
    clear = min(clear, 1.0 - largest(mg_to_srgb(own)) * empty);
    return vec4(over_white - clear, 1.0 - clear);
#else
    return vec4(mg_encoded(color), 1.0 - empty * passed * (1.0 - min(largest(own), 1.0)));
#endif
}

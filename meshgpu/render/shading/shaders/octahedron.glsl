// Directions, folded out into a square. Its outermost texels lie on the folds, so filtering needs no border.
vec2 mg_to_square(vec3 direction) {
    vec3 on = direction / max(abs(direction.x) + abs(direction.y) + abs(direction.z), 1e-20);
    vec2 sides = step(0.0, on.xz) * 2.0 - 1.0;
    return 0.5 + 0.5 * (on.y >= 0.0 ? on.xz : sides * (1.0 - abs(on.zx)));
}

vec3 mg_from_square(vec2 place) {
    vec2 flat_place = 2.0 * place - 1.0, sides = step(0.0, flat_place) * 2.0 - 1.0;
    float height = 1.0 - abs(flat_place.x) - abs(flat_place.y);
    vec2 across = height >= 0.0 ? flat_place : sides * (1.0 - abs(flat_place.yx));
    return normalize(vec3(across.x, height, across.y));
}

// Where a direction lies in an equirectangular picture whose first row is +Y.
vec2 in_panorama(vec3 direction) {
    float around = direction.xz == vec2(0.0) ? 0.0 : atan(direction.z, direction.x);
    return vec2(around / 6.2831853 + 0.5, atan(length(direction.xz), direction.y) / 3.14159265);
}

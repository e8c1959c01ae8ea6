// A factor for each pixel's colour; see showroom/depth_cues.py.
uniform sampler2D depths;  // 0 where nothing is
uniform vec2 depth_range;
uniform vec2 reach;        // to a neighbour, in texture coordinates
uniform vec2 spacing;      // the same in the world: the depth times x, plus y
in vec2 v_screen;
out vec4 out_color;

void main() {
    vec2 place = 0.5 + 0.5 * v_screen, way = vec2(1.0, 0.0);
    float own = texture(depths, place).r, hidden = 0.0;
    for (int neighbour = 0; neighbour < 8; neighbour++) {
        float other = texture(depths, place + way * reach).r;
        float slope = other > 0.0 && other < own ? (own - other) / (own * spacing.x + spacing.y) : 0.0;
        hidden += slope / (slope + 2.0);
        way = vec2(way.x - way.y, way.x + way.y) * 0.70710678;
    }
    float far = clamp((own - depth_range.x) / (depth_range.y - depth_range.x), 0.0, 1.0);
    out_color = vec4(own > 0.0 ? (1.0 - 0.5 * far) * exp(-0.2 * hidden) : 1.0);
}

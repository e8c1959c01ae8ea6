// Reads the pose table that gpu/pose_table.py lays out. It must agree with data/placed_geometry.py.
uniform isamplerBuffer mg_pose_table;
uniform sampler2D mg_morph_table;  // see gpu/morph_table.py
uniform int mg_row;
layout(location = 6) in uvec4 mg_joints;
layout(location = 7) in vec4 mg_weights;
#ifdef MG_MORPH_ROW_LOCATION
layout(location = MG_MORPH_ROW_LOCATION)
#endif
in int mg_morph_row;

vec4 mg_floats(int texel) {
    return intBitsToFloat(texelFetch(mg_pose_table, texel));
}

mat3x4 mg_columns(int texel) {
    return mat3x4(mg_floats(texel), mg_floats(texel + 1), mg_floats(texel + 2));
}

mat4 mg_node_at(int row) {
    return mat4(transpose(mg_columns(row)));
}

mat4 mg_skin_at(int row) {
    int palette = texelFetch(mg_pose_table, row + 3).x;
    if (palette == 0 || mg_weights == vec4(0.0)) return mg_node_at(row);
    ivec4 at = row + palette + 3 * ivec4(mg_joints);
    return mat4(transpose(
        mg_weights.x * mg_columns(at.x) + mg_weights.y * mg_columns(at.y) +
        mg_weights.z * mg_columns(at.z) + mg_weights.w * mg_columns(at.w)));
}

void mg_morph_at(int row, inout vec3 position, inout vec3 normal) {
    ivec4 links = texelFetch(mg_pose_table, row + 3);
    int width = textureSize(mg_morph_table, 0).x;
    int shift = int(log2(float(max(width, 1))) + 0.5);
    for (int group = 0; 4 * group < links.w; group++) {
        vec4 weights = mg_floats(row + links.y + group);
        for (int within = 0; within < 4 && weights != vec4(0.0); within++) {
            int target = 4 * group + within;
            if (target < links.w && weights[within] != 0.0) {
                int texel = 2 * (mg_morph_row + target);
                ivec2 at = ivec2(texel & (width - 1), texel >> shift);
                position += weights[within] * texelFetch(mg_morph_table, at, 0).xyz;
                normal += weights[within] * texelFetch(mg_morph_table, at + ivec2(1, 0), 0).xyz;
            }
        }
    }
}

// Takes the vertex to model space: by its joints, or by its node where it has none.
mat4 mg_skin() {
    return mg_skin_at(mg_row);
}

void mg_morph(inout vec3 position, inout vec3 normal) {
    mg_morph_at(mg_row, position, normal);
}

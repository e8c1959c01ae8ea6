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

vec3 mg_morph_texel(int texel) {
    int width = textureSize(mg_morph_table, 0).x;
    return texelFetch(mg_morph_table, ivec2(texel & (width - 1), texel >> int(log2(float(width)) + 0.5)), 0).xyz;
}

void mg_morph_at(int row, inout vec3 position, inout vec3 normal) {
    ivec4 links = texelFetch(mg_pose_table, row + 3);
    for (int group = 0; 4 * group < links.w; group++) {
        vec4 weights = mg_floats(row + links.y + group);
        for (int within = 0; within < 4 && weights != vec4(0.0); within++) {
            int target = 4 * group + within;
            if (target < links.w && weights[within] != 0.0) {
                int texel = 2 * (mg_morph_row + target);
                position += weights[within] * mg_morph_texel(texel);
                normal += weights[within] * mg_morph_texel(texel + 1);
            }
        }
    }
}

void mg_morph_attributes_at(int row, inout vec4 color, inout vec2 uv0, inout vec2 uv1) {
    ivec4 links = texelFetch(mg_pose_table, row + 3);
    for (int target = 0; links.z != 0 && target < links.w; target++) {
        float weight = mg_floats(row + links.y + target / 4)[target % 4];
        if (weight != 0.0) {
            int texel = links.z + 3 * (mg_morph_row + target);
            vec3 middle = mg_morph_texel(texel + 1);
            color += weight * vec4(mg_morph_texel(texel), middle.x);
            uv0 += weight * middle.yz;
            uv1 += weight * mg_morph_texel(texel + 2).xy;
        }
    }
    color = clamp(color, 0.0, 1.0);
}

// Takes the vertex to model space: by its joints, or by its node where it has none.
mat4 mg_skin() {
    return mg_skin_at(mg_row);
}

void mg_morph(inout vec3 position, inout vec3 normal) {
    mg_morph_at(mg_row, position, normal);
}

#include "meshgpu/camera"
#ifdef POSE_TABLE
#define MG_MORPH_ROW_LOCATION 13
#include "meshgpu/skinning"
#endif

layout(location = 0) in vec3 in_position;
layout(location = 1) in vec2 in_texcoord_0;
layout(location = 2) in vec3 in_normal;
layout(location = 3) in vec4 in_tangent;
layout(location = 4) in vec4 in_color;
layout(location = 5) in vec2 in_texcoord_1;
layout(location = 8) in int in_row;
layout(location = 9) in mat4 in_instance;
uniform mat4 mg_matrices[2];  // the node's and the copy's, as an array so that one call sets both
uniform int mg_call;          // not a define, or a change in what is in view would compile a shader
const int SINGLE = 0, INSTANCED = 1;  // as in plan/calls.py

// Every variant must put a vertex on the same pixel.
invariant gl_Position;

out vec3 v_position;
out vec3 v_normal;
out vec4 v_tangent;
out vec4 v_color;
out vec2 v_uv0;
out vec2 v_uv1;
flat out ivec2 v_part;  // submesh and node
flat out vec4 v_tint;
#ifdef VOLUME
out mat3 v_to_mesh;
#endif

void main() {
    vec3 position = in_position;
    vec3 normal = in_normal;

#ifdef POSE_TABLE
    int row = mg_row + (mg_call == SINGLE ? 0 : in_row);
  #ifdef MORPHED
    mg_morph_at(row, position, normal);
  #endif
  #ifdef SKINNED
    mat4 node = mg_skin_at(row);
  #else
    mat4 node = mg_node_at(row);
  #endif
    v_part = texelFetch(mg_pose_table, row + 4).xy;
#else
    mat4 node = mg_matrices[0];
    v_part = ivec2(0);
#endif

    mat4 copy = mg_call == INSTANCED ? in_instance : mg_matrices[1];
    // The translations meet first, so that a transform can bring a far-off node back without losing precision.
    vec3 origin = mat3(copy) * node[3].xyz + copy[3].xyz;
    v_position = mat3(copy) * (mat3(node) * position) + origin;
    gl_Position = mg_camera.view_projection * vec4(v_position, 1.0);

    // The cofactors are the inverse transpose times the determinant.
    mat3 model = mat3(copy) * mat3(node);
    mat3 cofactors = mat3(cross(model[1], model[2]), cross(model[2], model[0]), cross(model[0], model[1]));
    float handedness = dot(model[0], cofactors[0]) < 0.0 ? -1.0 : 1.0;
    normal = cofactors * normal;
    v_normal = normal * (handedness * inversesqrt(max(dot(normal, normal), 1e-36)));
    vec3 tangent = model * in_tangent.xyz;
    v_tangent = vec4(tangent * inversesqrt(max(dot(tangent, tangent), 1e-36)), in_tangent.w * handedness);

#ifdef POINTS_OR_LINES
    gl_PointSize = 1.0;  // counts only if the caller has PROGRAM_POINT_SIZE on, and is undefined otherwise
#endif
    v_tint = vec4(vec3(copy[0].w, copy[1].w, copy[2].w) + 1.0, copy[3].w);  // see render/tints.py
    vec4 color = in_color;
    vec2 uv0 = in_texcoord_0, uv1 = in_texcoord_1;
#if defined(MORPHED_ATTRIBUTES) && defined(POSE_TABLE)
    mg_morph_attributes_at(row, color, uv0, uv1);
#endif
    v_color = color;
    v_uv0 = uv0;
    v_uv1 = uv1;
#ifdef VOLUME
    v_to_mesh = transpose(cofactors) / max(abs(dot(model[0], cofactors[0])), 1e-36);
#endif
}

layout(std140) uniform MgCamera {
    mat4 view;
    mat4 projection;
    mat4 view_projection;
    vec4 eye;  // the position and 1; for an orthographic camera, the direction to it and 0
} mg_camera;

vec3 mg_towards_eye(vec3 position) {
    return normalize(mg_camera.eye.xyz - position * mg_camera.eye.w);
}

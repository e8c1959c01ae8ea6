"""A toon shader on an animated model: python examples/custom_shader.py OUT.png"""

import sys
from pathlib import Path

import moderngl
from PIL import Image
from pyrr import matrix44

import meshgpu

VERTEX = """#version 330 core
#include "meshgpu/camera"
#include "meshgpu/skinning"
uniform mat4 m_model;
in vec3 in_position;
in vec3 in_normal;
out vec3 v_normal;
void main() {
    vec3 position = in_position, normal = in_normal;
    mg_morph(position, normal);
    mat4 model = m_model * mg_skin();
    v_normal = mat3(model) * normal;
    gl_Position = mg_camera.view_projection * model * vec4(position, 1.0);
}
"""
FRAGMENT = """#version 330 core
#include "meshgpu/material"
#include "meshgpu/color"
uniform float bands;
in vec3 v_normal;
out vec4 color;
void main() {
    float light = 0.5 + 0.5 * dot(normalize(v_normal), normalize(vec3(-0.5, 0.7, 0.6)));
    vec3 shaded = mg_material.base_color.rgb * ceil(light * light * bands) / bands;
    color = vec4(mg_to_srgb(shaded + mg_material.emissive), 1.0);
}
"""

ctx = moderngl.create_context(330, standalone=True, **({"backend": "egl"} if sys.platform == "linux" else {}))
renderer = meshgpu.Renderer(ctx)  # before the program: it registers the includes
program = ctx.program(VERTEX, FRAGMENT)
program["bands"] = 3
robot = meshgpu.load_model(Path(__file__).parent.parent / "assets/robot.glb", ctx)

framebuffer = ctx.simple_framebuffer((400, 500))
framebuffer.use()
framebuffer.clear(0.5, 0.7, 0.9)
view = matrix44.create_look_at((1, 1.3, 4), (0, 0.95, 0), (0, 1, 0))
with renderer.frame(view, matrix44.create_perspective_projection(30, 0.8, 0.1, 20)):
    renderer.draw(robot, pose=robot.data.pose("Wave", 0.3), program=program)
Image.frombytes("RGB", framebuffer.size, framebuffer.read(), "raw", "RGB", 0, -1).save(sys.argv[1])

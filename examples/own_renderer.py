"""A renderer of your own, with no meshgpu.Renderer: python examples/own_renderer.py OUT.png"""

import sys
from pathlib import Path

import moderngl
import numpy as np
from PIL import Image
from pyrr import matrix44

import meshgpu

VERTEX = """#version 330 core
uniform mat4 camera, m_model;
uniform mat3 m_normal;
in vec3 in_position, in_normal;
in vec2 in_texcoord_0;
out vec3 normal;
out vec2 uv;
void main() {
    gl_Position = camera * m_model * vec4(in_position, 1.0);
    normal = m_normal * in_normal;
    uv = in_texcoord_0;
}
"""
FRAGMENT = """#version 330 core
uniform sampler2D texture0;
uniform vec4 base_color;
in vec3 normal;
in vec2 uv;
out vec4 color;
void main() {
    float light = 0.6 + 0.4 * dot(normalize(normal), normalize(vec3(-0.4, 0.7, 0.6)));
    color = texture(texture0, uv) * vec4(pow(base_color.rgb, vec3(1.0 / 2.2)) * light, base_color.a);
}
"""

ctx = moderngl.create_context(330, standalone=True, **({"backend": "egl"} if sys.platform == "linux" else {}))
program = ctx.program(VERTEX, FRAGMENT)
island = meshgpu.load_model(Path(__file__).parent.parent / "assets/lighthouse.obj", ctx)

# A second model, from arrays: a sandy square under the island.
corners = np.array([(-7, 0, 7), (7, 0, 7), (7, 0, -7), (-7, 0, -7)])
sand = meshgpu.Material(base_color=(0.8, 0.6, 0.25))
table = meshgpu.load_model(meshgpu.ModelData.from_arrays(corners, [(0, 1, 2, 3)], material=sand), ctx)


def draw(model, transform, blended):
    """The submeshes of each material in turn, so that this program can have a uniform for its colour."""
    for index, material in enumerate(model.data.materials):
        if (material.alpha_mode == "blend") == blended:
            program["base_color"] = material.base_color
            model.render(program, transform, submeshes=[s for s in model.data.submeshes if s.material == index])


framebuffer = ctx.simple_framebuffer((640, 480))
framebuffer.use()
framebuffer.clear(0.5, 0.7, 0.9)
view = matrix44.create_look_at((0, 6, 15), (0, 1.5, 0), (0, 1, 0))
program["camera"].write((view @ matrix44.create_perspective_projection(40, 4 / 3, 0.5, 100)).astype("f4"))

ctx.enable(moderngl.DEPTH_TEST)
draw(table, matrix44.create_from_translation((0, -0.5, 0)), blended=False)
draw(island, None, blended=False)
ctx.enable(moderngl.BLEND)
draw(island, None, blended=True)
Image.frombytes("RGB", framebuffer.size, framebuffer.read(), "raw", "RGB", 0, -1).save(sys.argv[1])

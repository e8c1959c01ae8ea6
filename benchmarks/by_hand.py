"""Plain moderngl, as someone would write it without meshgpu, and the camera that all contenders share."""

import moderngl
import numpy as np
from pyrr import matrix44
from scenes import picture

SIDE, FIELD_OF_VIEW, DISTANCE, NEAR, FAR = 256, 40, 3.0, 0.1, 10.0
VIEW = matrix44.create_from_translation((0, 0, -DISTANCE), dtype="f4")
PROJECTION = matrix44.create_perspective_projection(FIELD_OF_VIEW, 1, NEAR, FAR, dtype="f4")

_VERTEX = """#version 330 core
uniform mat4 camera;
%s mat4 model;
in vec3 position;
in vec2 texcoord;
out vec2 uv;
void main() { gl_Position = camera * (model * vec4(position, 1.0)); uv = texcoord; }
"""
# The same shading as meshgpu's "unlit": filtered in linear light, and encoded as sRGB.
_FRAGMENT = """#version 330 core
uniform sampler2D picture;
in vec2 uv;
out vec4 color;
void main() {
    vec3 c = texture(picture, uv).rgb;
    color = vec4(mix(1.055 * pow(c, vec3(1.0 / 2.4)) - 0.055, 12.92 * c, lessThanEqual(c, vec3(0.0031308))), 1.0);
}
"""


def program(ctx, instanced=False):
    result = ctx.program(_VERTEX % ("in" if instanced else "uniform"), _FRAGMENT)
    result["camera"].write((VIEW @ PROJECTION).tobytes())
    if not instanced:
        result["model"].write(np.eye(4, dtype="f4").tobytes())
    return result


def vertex_array(ctx, program, shape, instances=None):
    content = [
        (ctx.buffer(shape.positions.astype("f4")), "3f", "position"),
        (ctx.buffer(shape.texcoords.astype("f4")), "2f", "texcoord"),
        *([(instances, "16f/i", "model")] if instances else []),
    ]
    return ctx.vertex_array(program, content, ctx.buffer(shape.triangles.astype("u4")))


def texture(ctx, number):
    pixels = np.dstack([picture(number), np.full((64, 64), 255, np.uint8)])
    result = ctx.texture((64, 64), 4, pixels, internal_format=0x8C43)
    result.build_mipmaps()
    return result


def target(ctx, side=SIDE):
    framebuffer = ctx.simple_framebuffer((side, side))
    framebuffer.use()
    ctx.enable(moderngl.DEPTH_TEST | moderngl.CULL_FACE)
    return framebuffer


def coverage(pixels):
    """The share of RGBA pixels that are not black."""
    return float(np.frombuffer(pixels, np.uint8).reshape(-1, 4)[:, :3].any(axis=1).mean())

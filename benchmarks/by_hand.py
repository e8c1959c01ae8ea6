"""Plain moderngl, as someone would write it without meshgpu, and the camera that all contenders share."""

import ctypes
import re

import moderngl
import numpy as np
from pyrr import matrix44
from scenes import picture

SIDE, FIELD_OF_VIEW, DISTANCE, NEAR, FAR = 256, 40, 3.0, 0.1, 10.0
SUN = 0.5, -0.6, -1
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
_NAMES = {"position": "in_position", "texcoord": "in_texcoord_0", "model": "m_model"}


def program(ctx, instanced=False, tinted=False, named=False):
    """`named` gives it the names and locations that `Model.render` knows."""
    vertex, fragment = _VERTEX % ("in" if instanced else "uniform"), _FRAGMENT
    if tinted:
        fragment = fragment.replace("in vec2", "uniform vec3 tint;\nin vec2").replace("uv).rgb", "uv).rgb * tint")
    if named:
        vertex = re.sub(r"\b(position|texcoord|model)\b", lambda name: _NAMES[name[0]], vertex)
        vertex = vertex.replace("in vec3", "layout(location = 0) in vec3").replace(
            "in vec2", "layout(location = 1) in vec2"
        )
        fragment = fragment.replace("picture", "texture0")
    result = ctx.program(vertex, fragment)
    result["camera"].write((VIEW @ PROJECTION).tobytes())
    if not instanced:
        result["m_model" if named else "model"].write(np.eye(4, dtype="f4").tobytes())
    return result


def vertex_array(ctx, program, shape, instances=None):
    content = [
        (ctx.buffer(shape.positions.astype("f4")), "3f", "position"),
        (ctx.buffer(shape.texcoords.astype("f4")), "2f", "texcoord"),
        *([(instances, "16f/i", "model")] if instances else []),
    ]
    return ctx.vertex_array(program, content, ctx.buffer(shape.triangles.astype("u4")))


def base_vertex_loop(ctx, program, placed):
    """For (model, matrix) pairs. Its arguments are ready beforehand, and only the nodes are placed each frame."""

    def function(name, *types):
        return ctypes.PYFUNCTYPE(None, *types)(ctx.mglo._context.load_opengl_function(name))  # noqa: SLF001

    bind = function("glBindVertexArray", ctypes.c_uint)
    draw = function("glDrawElementsBaseVertex", *[ctypes.c_int] * 3, ctypes.c_void_p, ctypes.c_int)
    uniform, listed = program["m_model"], []
    for model, matrix in placed:
        data = model.data
        holders = {submesh: node for node in data.nodes for submesh in node.submeshes}
        nodes = np.array([holders[at].matrix for at in range(len(data.submeshes))])
        textures = [model.texture(material.base_color_texture) for material in data.materials]
        parts = [
            (textures[s.material], (4, s.index_count, 0x1403, 2 * s.base_index, s.base_vertex)) for s in data.submeshes
        ]
        listed.append((model.vao.glo, matrix, nodes, parts))

    def loop():
        for vertex_array, matrix, nodes, parts in listed:
            bind(vertex_array)
            bound = None
            for world, (texture, arguments) in zip(nodes @ matrix, parts, strict=True):
                if texture is not bound:
                    (bound := texture).use(0)
                uniform.write(world)
                draw(*arguments)

    return loop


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

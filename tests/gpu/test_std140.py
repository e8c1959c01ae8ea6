"""The packer's layouts, held against the driver's own."""

import ctypes
import re

import numpy as np
import pytest
from support import gl_function, gl_integer, matrix

import meshgpu
from meshgpu import Std140

STRUCTS = "struct Inner { vec2 a; bool b; }; struct Outer { float f; Inner inner[2]; mat3 m; vec3 v; };"
MEMBERS = (
    "float first; Outer outers[2]; int i; uvec3 u; float packed_; mat2x3 small; mat4 big[2]; vec2 tail[3]; bvec2 flags;"
)
SOURCES = {name: meshgpu.glsl_includes()[f"meshgpu/{name}"] for name in ("camera", "lights", "material")}
SOURCES["mixed"] = f"{STRUCTS} layout(std140) uniform Mixed {{ {MEMBERS} }} mixed;"
USES = {
    "camera": "mg_camera.eye.x",
    "lights": "mg_lighting.exposure",
    "material": "mg_material.metallic",
    "mixed": "mixed.first",
}


def test_the_designs_example():
    block = Std140("vec3 a, b, c; float d[3];")
    assert (block.offsets, block.size) == ({"a": 0, "b": 16, "c": 32, "d": 48}, 96)
    assert np.frombuffer(block.pack(b=(1, 2, 3), d=[4, 5]), "f4").nonzero()[0].tolist() == [4, 5, 6, 12, 16]


def evaluate(ctx, source, expression, content=None):
    """The program, and what a vertex shader makes of a vec4 expression."""
    program = ctx.program(
        f"#version 330 core\n{source}\nout vec4 result; void main() {{ result = {expression}; }}", varyings=["result"]
    )
    ctx.buffer(content or bytes(4096)).bind_to_uniform_block(0)
    ctx.vertex_array(program, []).transform(result := ctx.buffer(reserve=16), vertices=1)
    return program, np.frombuffer(result.read(), "f4").tolist()


@pytest.mark.parametrize("name", SOURCES)
def test_offsets_are_the_drivers(screen, name):
    ctx, layout = screen.ctx, Std140(SOURCES[name])
    program, _ = evaluate(ctx, SOURCES[name], f"vec4({USES[name]})")
    block = re.search(r"uniform (\w+) \{", SOURCES[name])[1]
    drivers = {}
    for member in layout.offsets:
        index = (ctypes.c_uint * 1)()
        gl_function(ctx, "glGetUniformIndices")(
            program.glo, 1, (ctypes.c_char_p * 1)(f"{block}.{member}".encode()), index
        )
        drivers[member] = gl_integer(ctx, "glGetActiveUniformsiv", program.glo, 1, index, 0x8A3B)
    assert (layout.offsets, layout.size) == (drivers, program[block].size)


def test_a_shader_reads_what_was_packed(screen):
    outer = {"inner": [{}, {"a": (1, 2), "b": True}], "m": np.arange(9).reshape(3, 3)}
    content = Std140(SOURCES["mixed"]).pack(
        outers=[{}, outer], u=(0, 0, 9), big=[matrix(), matrix((3, 4, 5))], tail=[(0, 0), (0, 6)]
    )
    for expression, expected in {
        "vec4(mixed.outers[1].inner[1].a, mixed.outers[1].inner[1].b, mixed.u.z)": [1, 2, 1, 9],
        "vec4(mixed.outers[1].m[2], mixed.tail[1].y)": [6, 7, 8, 6],
        "mixed.big[1] * vec4(1.0)": [4, 5, 6, 1],
    }.items():
        assert evaluate(screen.ctx, SOURCES["mixed"], expression, content)[1] == expected


@pytest.mark.parametrize(
    "values", [{"frist": 1}, {"u": (1, 2)}, {"tail": np.ones((4, 2))}, {"outers": [3]}, {"i": "x"}]
)
def test_wrong_values(values):
    with pytest.raises(meshgpu.UsageError):
        Std140(SOURCES["mixed"]).pack(**values)


@pytest.mark.parametrize("source", ["dvec3 a;", "float a[N];", "vec3;"])
def test_wrong_declarations(source):
    with pytest.raises(meshgpu.UsageError):
        Std140(source)

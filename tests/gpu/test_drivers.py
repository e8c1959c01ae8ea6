"""What other drivers do, and what llvmpipe forgives."""

import gc
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import ASSETS, GREEN, QUARTERS, RED, four_parts, front, gl_function, python, quarters, record_calls

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf
from meshgpu.gpu.device import Device
from meshgpu.offscreen.gl_thread import on_gl_thread

MORPHING = """#version 330
#include "meshgpu/skinning"
layout(location = 0) in vec3 in_position;
void main() {
    vec3 position = in_position, normal = vec3(0.0);
    mg_morph(position, normal);
    gl_Position = mg_skin() * vec4(position, 1.0);
}"""
COLOURED = """#version 330
#include "meshgpu/material"
out vec4 color;
void main() { color = mg_material.base_color; }"""


def two_morphed_grids(cells, targets):
    """The last target moves the red one to the top left, and the green one to the bottom right."""
    gltf, grid = Gltf(), shapes.square(cells).placed(scale=0.4)
    for color, offset in (((1, 0, 0), (-0.5, 0.5, 0)), ((0, 1, 0), (0.5, -0.5, 0))):
        moves = {f"unused{at}": grid.positions for at in range(targets - 1)}
        moves["away"] = np.broadcast_to(offset, grid.positions.shape)
        gltf.node(mesh=gltf.mesh(grid, gltf.material(color), targets=moves), weights=[0] * (targets - 1) + [1])
    return gltf


def test_no_models_shader_reads_gl_vertex_id():
    shaders = list(Path(meshgpu.__file__).parent.glob("**/shaders/*.*"))
    readers = [path.name for path in shaders if "gl_VertexID" in path.read_text("utf-8")]
    assert len(shaders) > 5 and readers == ["whole_screen.vert"]  # which has no base vertex


@pytest.mark.parametrize("layout", ["soa", "aos"])
def test_a_character_of_many_morph_targets_needs_only_the_guaranteed_limits(screen, layout):
    device = Device.of(screen.ctx)
    device.max_table_texels, device.max_texture_size = 65_536, 1024
    model = screen.load(two_morphed_grids(60, 52), layout=layout)
    own = screen.ctx.program(MORPHING, COLOURED)
    pictures = [screen.draw(model), screen.draw(model, instances=[np.eye(4)] * 9), screen.draw(model, program=own)]
    screen.framebuffer.clear()
    model.render(own)
    for picture in (*pictures, screen.picture()):
        assert quarters(picture) == [RED, [0, 0, 0], [0, 0, 0], GREEN]
    device.max_texture_size = 512
    with pytest.raises(meshgpu.LimitError, match="too many morph targets"):
        screen.load(model.data)


@pytest.mark.parametrize("mode", ["context_gc", "auto"])
def test_moderngls_garbage_collection(ctx, mode):
    ctx.gc_mode = mode
    target = ctx.simple_framebuffer((8, 8))
    target.use()
    renderer, model = meshgpu.Renderer(ctx), meshgpu.load_model(ASSETS / "robot.glb", ctx)
    with renderer, model, renderer.frame(np.eye(4), np.eye(4)):
        renderer.draw(model)
    names = [buffer.glo for buffer in model.buffers.values()]
    del model, renderer
    gc.collect()
    ctx.gc()
    ctx.gc_mode = None  # or what is left would be deleted later, in another test's context
    assert not ctx.objects and not any(map(ctx._meshgpu.gl.IsBuffer, names))


def test_no_gl_function_is_called_without_a_context(ctx):
    model = meshgpu.load_model(four_parts().glb(), ctx)
    calls = record_calls(ctx, "IsBuffer", "DeleteVertexArrays", "DeleteSamplers")
    with ThreadPoolExecutor(1) as thread_without_a_context:
        thread_without_a_context.submit(model.release).result()
    assert not calls
    meshgpu.load_model(four_parts().glb(), ctx)
    assert "DeleteVertexArrays" in [call[0] for call in calls]


AFTER_TERMINATE = f"""
import glfw, moderngl, meshgpu
glfw.init()
glfw.make_context_current(glfw.create_window(64, 64, "", None, None))
model = meshgpu.load_model({str(ASSETS / "robot.glb")!r}, moderngl.create_context())
glfw.terminate()
model.release()
print(model)
"""


@pytest.mark.parametrize(
    "system", [pytest.param(name, marks=getattr(pytest.mark, name)) for name in ("linux", "windows")]
)
def test_releasing_after_glfw_has_ended(request, system):
    environment = {"DISPLAY": request.getfixturevalue("display")} if system == "linux" else {}
    assert "released" in python("-c", AFTER_TERMINATE, environment=environment).stdout


def test_loading_before_any_context_does_not_let_moderngl_call_gl():
    code = "import moderngl, meshgpu; moderngl.init_context = exit"
    result = python("-c", f"{code}; meshgpu.load_model({str(ASSETS / 'robot.glb')!r})")
    assert re.search("UsageError: there is no current OpenGL context; open a window", result.stderr)


def test_pictures_leave_no_gl_error():
    for samples in (0, 4, 0):
        assert quarters(front(four_parts().glb(), samples=samples)) == QUARTERS
        assert on_gl_thread(lambda ctx: ctx.error) == "GL_NO_ERROR"


@pytest.mark.linux
def test_the_tests_see_a_gl_error_that_was_cleared(ctx, gl_errors):
    gl_function(ctx, "glEnable")(12345)
    assert ctx.error == "GL_INVALID_ENUM" and "GL_INVALID_ENUM" in gl_errors()[0]

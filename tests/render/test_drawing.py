"""The renderer's calls, its manners towards the caller's GL state, and contexts."""

import re
import subprocess
import sys

import moderngl
import numpy as np
import pyrr
import pytest
from pyglm import glm
from support import (
    ASSETS,
    BLACK,
    BLUE,
    GREEN,
    QUARTERS,
    RED,
    ROOT,
    YELLOW,
    assert_same_picture,
    centre,
    four_parts,
    front,
    gl_integer,
    matrix,
    python,
    quarters,
    read,
    record_calls,
    square_gltf,
)

import meshgpu
from assets import shapes

DRAWS = "DrawElementsBaseVertex", "DrawElementsInstancedBaseVertex", "MultiDrawElementsBaseVertex"


def test_unbatched_drawing_is_one_bind_and_a_base_vertex_draw_for_each_entry(screen):
    model, screen.renderer.batching = screen.load(four_parts()), False
    calls = record_calls(screen.ctx, *DRAWS, "BindVertexArray")
    assert quarters(screen.draw(model)) == QUARTERS
    draws = [
        ("DrawElementsBaseVertex", 4, s.index_count, 0x1403, 2 * s.base_index, s.base_vertex)
        for s in model.data.submeshes
    ]
    assert calls == [("BindVertexArray", model.vao.glo), *draws, ("BindVertexArray", 0)]
    stats = screen.renderer.stats
    assert (stats.draw_calls, stats.triangles, stats.texture_binds, stats.program_binds, stats.binds) == (
        4,
        60,
        4,
        1,
        7,
    )


@pytest.mark.linux
def test_apitrace_sees_one_vao_and_four_base_vertex_draws(write, tmp_path):
    script = f"""
import moderngl, meshgpu, numpy
ctx = moderngl.create_context(standalone=True, backend="egl", libgl="libGL.so.1", libegl="libEGL.so.1")
ctx.simple_framebuffer((8, 8)).use()
renderer = meshgpu.Renderer(ctx, batching=False)
with renderer.frame(numpy.eye(4), numpy.diag([1, 1, -1, 1])):
    renderer.draw(meshgpu.load_model({str(write("m.glb", four_parts().glb()))!r}, ctx))
"""
    trace = tmp_path / "gl.trace"
    subprocess.run(["apitrace", "trace", "--api", "egl", "-o", trace, sys.executable, "-c", script], check=True)
    dump = subprocess.check_output(["apitrace", "dump", trace], text=True)
    assert dump.count("glGenVertexArrays") == 1
    assert re.findall(r"gl(Draw\w*Elements\w*)\(.*basevertex = (\d+)", dump) == [
        (DRAWS[0], base) for base in ("0", "4", "13", "29")
    ]


STATE = {
    **{"depth test": 0x0B71, "cull": 0x0B44, "blend": 0x0BE2, "sRGB": 0x8DB9, "front": 0x0B46, "culled side": 0x0B45},
    **{
        "depth mask": 0x0B72,
        "blend source": 0x80C9,
        "blend target": 0x80C8,
        "blend equation": 0x8009,
        "polygon mode": 0x0B40,
    },
    **{
        "VAO": 0x85B5,
        "indices": 0x8895,
        "program": 0x8B8D,
        "active unit": 0x84E0,
        "texture": 0x8069,
        "sampler": 0x8919,
    },
}


@pytest.mark.parametrize("shading", ["unlit", "edges"])
def test_the_callers_drawing_works_before_and_after_a_frame(screen, shading):
    ctx, screen.renderer.shading = screen.ctx, shading
    program = ctx.program(
        "#version 330 core\nin vec2 corner; void main() { gl_Position = vec4(corner, 0, 1); }",
        "#version 330 core\nuniform sampler2D own; out vec4 color; void main() { color = texture(own, vec2(0.5)); }",
    )
    corners, indices = np.array([-1, -1, 3, -1, -1, 3], "f4"), np.array([0, 1, 2], "i4")
    array = ctx.vertex_array(program, [(ctx.buffer(corners), "2f", "corner")], ctx.buffer(indices))
    texture = ctx.texture((1, 1), 3, bytes([10, 20, 30]))
    ctx.enable_only(moderngl.BLEND | moderngl.CULL_FACE)
    ctx.blend_func, ctx.front_face, ctx.cull_face = (moderngl.ONE, moderngl.ONE), "cw", "front"
    texture.use(0)

    def own_drawing():
        screen.framebuffer.clear()
        array.render()
        array.render()
        return centre(screen.picture()).tolist()

    assert own_drawing() == [20, 40, 60]
    models = [screen.load(four_parts()), screen.load(square_gltf(color=(1, 1, 1, 0), alphaMode="BLEND"))]
    texture.use(0)
    before = {name: gl_integer(ctx, "glGetIntegerv", value) for name, value in STATE.items()}
    picture = screen.frame(lambda renderer: [renderer.draw(model) for model in models])
    assert shading == "edges" or quarters(picture) == QUARTERS
    assert {name: gl_integer(ctx, "glGetIntegerv", value) for name, value in STATE.items()} == before
    assert own_drawing() == [20, 40, 60]


@pytest.mark.parametrize("batching", [True, False])
def test_instances_mirrored_ones_too(screen, batching):
    model, screen.renderer.batching = screen.load(square_gltf(color=(0, 1, 0))), batching
    copies = [matrix((-1, 1, 0)), matrix((1, 1, 0), (-1, 1, 1)), matrix((1, -1, 0))]
    calls = record_calls(screen.ctx, *DRAWS)
    assert quarters(screen.draw(model, matrix(scale=0.5), instances=copies)) == [GREEN, GREEN, BLACK, GREEN]
    assert [(call[0], call[5]) for call in calls] == [(DRAWS[1], 2), (DRAWS[1], 1)]
    assert not screen.draw(model, instances=np.empty((0, 4, 4))).any()


def test_matrices_of_pyrr_pyglm_and_lists(screen):
    model = screen.load(four_parts())
    expected = screen.frame(
        lambda renderer: renderer.draw(model, pyrr.Matrix44.from_translation((0.5, 0, 0))),
        pyrr.Matrix44.look_at((0, 0, 4), (0, 0, 0), (0, 1, 0)),
        pyrr.Matrix44.perspective_projection(40, 1, 0.1, 10),
    )
    moved = glm.translate(glm.vec3(0.5, 0, 0))
    camera = glm.lookAt((0, 0, 4), (0, 0, 0), (0, 1, 0)), glm.perspective(glm.radians(40), 1, 0.1, 10)
    assert quarters(expected) == [BLACK, GREEN, BLACK, YELLOW]
    for placing in (
        {"transform": moved},
        {"transform": moved.to_list()},
        {"instances": [moved]},
        {"instances": glm.array(moved)},
    ):
        assert_same_picture(
            screen.frame(lambda renderer, placing=placing: renderer.draw(model, **placing), *camera), expected
        )


def test_a_transposed_matrix_is_an_error_that_says_so(screen):
    model, wrong = screen.load(four_parts()), matrix((1, 2, 3)).T
    perspective = pyrr.matrix44.create_perspective_projection(40, 1, 0.1, 10)
    for attempt in (
        lambda: screen.draw(model, wrong),
        lambda: screen.draw(model, instances=[wrong]),
        lambda: screen.frame(id, view=wrong),
        lambda: screen.frame(id, projection=perspective.T),
    ):
        with pytest.raises(meshgpu.UsageError, match="transpose"):
            attempt()
    assert quarters(screen.draw(model)) == QUARTERS


def test_misuse_is_a_clear_error(screen):
    model = screen.load(four_parts())
    for message, attempt in {
        "inside": lambda: screen.renderer.draw(model),
        "nested": lambda: screen.frame(lambda _: screen.frame(id)),
        "load_model": lambda: screen.draw(model.data),
        "NaN": lambda: screen.draw(model, matrix((np.nan, 0, 0))),
        "belongs to": lambda: screen.draw(model, pose=read(ASSETS / "robot.glb").pose()),
        "released before": lambda: screen.frame(lambda renderer: (renderer.draw(model), model.release())),
    }.items():
        with pytest.raises(meshgpu.UsageError, match=message):
            attempt()


def test_a_mirroring_camera_keeps_front_faces(screen):
    model = screen.load(four_parts())
    assert quarters(screen.frame(lambda r: r.draw(model), view=matrix(scale=(-1, 1, 1)))) == [GREEN, RED, YELLOW, BLUE]


@pytest.mark.parametrize("batching", [True, False])
def test_each_draw_keeps_the_matrix_pose_and_materials_of_its_moment(screen, batching):
    model, screen.renderer.batching = screen.load(square_gltf(shapes.square().placed(scale=0.5))), batching
    place, pose, [material] = matrix(), model.data.pose(), model.data.materials

    def draw(renderer):
        for x, color in ((-0.5, (1, 0, 0)), (0.5, (0, 1, 0))):
            place[3, :2], material.base_color = (x, 0.5), color
            renderer.draw(model, place)
        for x, color in ((-0.5, (0, 0, 1)), (0.5, (1, 1, 0))):
            pose.set_transform("square", translation=(x, -0.5, 0))
            model.data.materials[0] = meshgpu.Material(base_color=color)
            renderer.draw(model, pose=pose)

    assert quarters(screen.frame(draw)) == QUARTERS


def test_a_model_draws_in_a_sharing_context_and_not_in_an_unrelated_one(display):
    script = f"""
import sys; sys.path[:0] = {[str(ROOT), str(ROOT / "tests")]}
import glfw, moderngl, meshgpu, pytest
from support import QUARTERS, Screen, four_parts, gl_objects, quarters

glfw.init()
glfw.window_hint(glfw.CONTEXT_VERSION_MAJOR, 3)
glfw.window_hint(glfw.CONTEXT_VERSION_MINOR, 3)
glfw.window_hint(glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE)

def screen(share):
    glfw.make_context_current(window := glfw.create_window(8, 8, "", None, share))
    ctx = moderngl.create_context(require=330)
    return window, Screen(ctx, meshgpu.Renderer(ctx, shading="unlit"))

home_window, home = screen(None)
model = home.load(four_parts())
_, stranger = screen(None)
own = stranger.load(four_parts())
with pytest.raises(meshgpu.UsageError, match="unrelated"):
    stranger.draw(model)
assert quarters(stranger.draw(own)) == QUARTERS
_, sibling = screen(home_window)
assert quarters(sibling.draw(model)) == QUARTERS and gl_objects(sibling.ctx)["VertexArray"] == 1
model.release()
assert gl_objects(sibling.ctx)["VertexArray"] == gl_objects(sibling.ctx)["Texture"] == 0
glfw.make_context_current(home_window)
home.frame(id)
assert gl_objects(home.ctx)["VertexArray"] == 0 and home.ctx.error == "GL_NO_ERROR"
"""
    result = python("-c", script, environment={"DISPLAY": display})
    assert result.returncode == 0, result.stderr


def test_render_image_leaves_the_callers_context_alone(screen):
    model = screen.load(four_parts())
    assert quarters(front(square_gltf(color=(0, 1, 0)).glb())) == [GREEN] * 4
    assert moderngl.get_context() is screen.ctx and quarters(screen.draw(model)) == QUARTERS


@pytest.mark.parametrize(("size", "offset"), [(1, 0), (1e-4, 0), (1e5, 0), (1, 3e6)])
def test_render_image_frames_a_model_of_any_size_and_place(size, offset):
    gltf = square_gltf(shapes.sphere().placed(scale=size))
    gltf.json["nodes"][0]["translation"] = [offset] * 3
    picture = meshgpu.render_image(gltf.glb(), size=(90, 60), background=(0, 0, 0, 0))
    rows, columns = np.nonzero(picture[..., 3] > 127)
    assert picture.shape == (60, 90, 4) and picture.dtype == np.uint8
    assert 45 < np.ptp(rows) < 58 and abs(np.ptp(columns) - np.ptp(rows)) <= 1 and abs(columns.mean() - 44.5) < 1
    assert len(rows) == pytest.approx(np.pi / 4 * (np.ptp(rows) + 1) ** 2, rel=0.06)


def test_anti_aliased_edges_have_straight_alpha():
    content = square_gltf(shapes.square().placed(scale=0.5, roll=0.4), color=(1, 0, 0)).glb()
    smooth = front(content, samples=4)
    edge = smooth[(smooth[..., 3] > 0) & (smooth[..., 3] < 255)]
    assert len(edge) > 50 and (edge[:, 0] > 250).all()
    assert set(front(content)[..., 3].flat) == {0, 255}

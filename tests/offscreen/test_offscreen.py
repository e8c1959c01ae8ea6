"""Colour, depth and ids for programs."""

import numpy as np
import pytest
from support import (
    ASSETS,
    BLACK,
    GREEN,
    PROJECTION,
    QUARTERS,
    WHITE,
    assert_same_picture,
    four_parts,
    gl_objects,
    matrix,
    python,
    quarters,
    read,
    square_gltf,
)

import meshgpu
from assets import shapes
from meshgpu.offscreen.gl_thread import on_gl_thread

EVERYTHING = ("color", "depth", "ids")
BACK = matrix((0, 0, -5))
K = np.array([[90, 4, 37.2], [0, 80, 33], [0, 0, 1]])


@pytest.fixture
def offscreen():
    with meshgpu.Offscreen((80, 60), shading="unlit", background=(0, 0, 0, 0)) as screen:
        yield screen
    assert on_gl_thread(lambda ctx: ctx.error) == "GL_NO_ERROR"


def test_colour_depth_and_ids_of_several_models(offscreen):
    parts, green = offscreen.load(four_parts().glb()), offscreen.load(square_gltf(color=(0, 1, 0)).glb())
    pose = parts.data.pose()
    pose.hide("part3")
    near, nearer = matrix((-1, 1, 1)), matrix((-1.5, 1.5, 2))
    picture = offscreen.render([(parts, None, pose), (green, near), (green, nearer)], BACK, PROJECTION, EVERYTHING)
    assert [(a.shape, a.dtype) for a in vars(picture).values()] == [
        ((60, 80, 4), "u1"),
        ((60, 80), "f4"),
        *[((60, 80), "i4")] * 2,
    ]
    assert quarters(picture.color) == [GREEN, *QUARTERS[1:3], BLACK]
    places = [5, 20, 15, 45, 45], [5, 30, 60, 20, 60]
    assert np.allclose(picture.depth[places], [3, 4, 5, 5, 0])
    assert (picture.draw_ids[places].tolist(), picture.node_ids[places].tolist()) == (
        [2, 1, 0, 0, -1],
        [0, 0, 1, 2, -1],
    )


def test_only_what_is_asked_for_is_drawn(offscreen):
    model = offscreen.load(four_parts().glb())
    for outputs, given in (("depth", [1]), (["ids"], [2, 3]), (("color",), [0])):
        picture = offscreen.render(model, BACK, PROJECTION, outputs)
        assert [at for at, array in enumerate(vars(picture).values()) if array is not None] == given
    assert not offscreen.render([], BACK, PROJECTION, "depth").depth.any()
    assert_same_picture(
        *(offscreen.render(form, BACK, PROJECTION).color for form in ((model, matrix()), (model, model)))
    )


def test_edges_are_smooth_in_colour_and_exact_in_depth_and_ids(offscreen):
    tilted = offscreen.load(square_gltf(shapes.square().placed(scale=0.04, roll=0.4)).glb())
    x, y = np.meshgrid(np.linspace(-0.9, 0.9, 18), np.linspace(-0.9, 0.9, 18))
    items = [(tilted, matrix((*place, at % 2))) for at, place in enumerate(zip(x.flat, y.flat, strict=True))]
    picture = offscreen.render(items, BACK, PROJECTION, EVERYTHING)
    assert len(np.unique(picture.color[..., 3])) > 2 and set(picture.draw_ids.flat) == set(range(-1, 324))
    assert np.allclose(picture.depth, np.where(picture.draw_ids < 0, 0, 5 - picture.draw_ids % 2), atol=1e-5)


@pytest.mark.parametrize(("mode", "seen"), [("OPAQUE", [0, 0, 0]), ("MASK", [-1, -1, 0]), ("BLEND", [-1, 0, 0])])
def test_what_shows_has_depth_and_ids(offscreen, mode, seen):
    stripes = [[[*WHITE, alpha] for alpha in (0, 60, 255)]]
    model = offscreen.load(square_gltf(picture=stripes, sampler={"magFilter": 9728}, alphaMode=mode).glb())
    assert offscreen.render(model, BACK, PROJECTION, "ids").draw_ids[30, 10::30].tolist() == seen
    assert (offscreen.render(model, BACK, PROJECTION, "depth").depth[30, 10::30] > 0).tolist() == [
        at == 0 for at in seen
    ]


@pytest.mark.parametrize("name", ["lighthouse.glb", "robot.glb"])
def test_depth_and_ids_agree_with_rays_through_an_opencv_camera(offscreen, name):
    model = offscreen.load(ASSETS / name)
    pose, size = model.data.pose(0 if model.data.animations else None, 0.3), np.ptp(model.data.bounds)
    turn = 0.4
    rotation = np.diag([1, -1, -1]) @ [[np.cos(turn), 0, -np.sin(turn)], [0, 1, 0], [np.sin(turn), 0, np.cos(turn)]]
    translation = np.array([0, 0.4, 1.3]) * size
    camera = (
        meshgpu.view_from_extrinsics(rotation, translation),
        meshgpu.projection_from_intrinsics(K, (80, 60), 1e-3, 1e4),
    )
    picture = offscreen.render((model, None, pose), *camera, EVERYTHING)
    pixels = np.stack([*np.meshgrid(np.arange(80), np.arange(60)), np.ones((60, 80))], axis=-1).reshape(-1, 3)
    hits = model.data.raycast_many(-translation @ rotation, pixels @ np.linalg.inv(K).T @ rotation, pose)
    seen = hits.node >= 0
    depths = np.where(seen, np.where(seen[:, None], hits.point, 0) @ rotation[2] + translation[2], 0)
    agrees = np.isclose(picture.depth.ravel(), depths, rtol=2e-3) & (picture.node_ids.ravel() == hits.node)
    assert seen.sum() > 300 and np.count_nonzero(~agrees) <= 0.02 * seen.sum()


def test_a_rotation_vector_stands_for_its_matrix():
    quarter_turn = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    expected = meshgpu.view_from_extrinsics(quarter_turn, (1, 2, 3))
    assert np.allclose(meshgpu.view_from_extrinsics([[0], [0], [np.pi / 2]], [[1], [2], [3]]), expected, atol=1e-6)
    assert np.allclose(np.array([1, 0, 0, 1]) @ expected, [1, -3, -3, 1])
    assert np.array_equal(meshgpu.view_from_extrinsics((0, 0, 0), (0, 0, 0)), np.diag([1, -1, -1, 1]))


def test_models_can_be_changed_between_pictures_and_go_with_the_screen(screen):
    def draw_and_change():
        with meshgpu.Offscreen((64, 64), shading="unlit", background=BLACK) as offscreen:
            model, spare = offscreen.load(square_gltf().glb()), offscreen.load(four_parts().glb(), layout="aos")
            offscreen.render([model, spare], BACK, PROJECTION, EVERYTHING)
            spare.release()
            model.update("positions", model.data.positions + np.array([1, 0, 0]))
            model.data.materials[0].base_color, offscreen.background = (0, 1, 0), (1, 1, 1)
            assert quarters(offscreen.render(model, BACK, PROJECTION).color) == [WHITE, GREEN] * 2
        model.release()
        return on_gl_thread(lambda ctx: gl_objects(ctx, 3000))

    own = screen.load(four_parts())
    assert draw_and_change() == draw_and_change() and quarters(screen.draw(own)) == QUARTERS


def test_misuse_is_a_clear_error(offscreen, screen):
    model, closed = offscreen.load(four_parts().glb()), meshgpu.Offscreen()
    closed.release()
    for message, attempt in {
        "outputs": lambda: offscreen.render(model, BACK, PROJECTION, ("normals",)),
        "models from load": lambda: offscreen.render(model.data, BACK, PROJECTION),
        "from its load": lambda: offscreen.render(screen.load(four_parts()), BACK, PROJECTION),
        "belongs to": lambda: offscreen.render((model, None, read(ASSETS / "robot.glb").pose()), BACK, PROJECTION),
        "released": lambda: closed.load(model.data),
        "K must be": lambda: meshgpu.projection_from_intrinsics(K.T, (80, 60), 1, 2),
        "near less than far": lambda: meshgpu.projection_from_intrinsics(K, (80, 60), 2, 1),
        "rotation matrix": lambda: meshgpu.view_from_extrinsics(K, (0, 0, 0)),
    }.items():
        with pytest.raises(meshgpu.UsageError, match=message):
            attempt()


OWN_CONTEXT = "meshgpu.load_model(robot, moderngl.create_context(330, standalone=True, backend='egl'))"


@pytest.mark.parametrize(
    ("parent", "child", "said"),
    [
        ("meshgpu.Offscreen()", "meshgpu.render_image(robot)", "drawn"),
        ("meshgpu.render_image(robot)", "meshgpu.render_image(robot)", "spawn"),
        ("s = meshgpu.Offscreen(); m = s.load(robot)", "with s, m: s.render(m, numpy.eye(4), numpy.eye(4))", "spawn"),
        (OWN_CONTEXT, "meshgpu.render_image(robot)", "spawn"),
        ("moderngl.create_context(330, standalone=True, backend='egl')", "meshgpu.render_image(robot)", "spawn"),
        (OWN_CONTEXT, "meshgpu.Renderer()", "spawn"),
        ("meshgpu.render_image(robot)", OWN_CONTEXT, "spawn"),
    ],
)
@pytest.mark.posix
def test_a_forked_child_draws_or_is_told_to_use_spawn(parent, child, said):
    script = f"""
import os, signal, moderngl, numpy, meshgpu
robot = {str(ASSETS / "robot.glb")!r}
{parent}
if os.fork():
    os.wait()
else:
    signal.alarm(60)
    try:
        {child}
        print("drawn")
    except meshgpu.SetupError as error:
        print(error)
"""
    result = python("-c", script)
    assert said in result.stdout, result.stderr

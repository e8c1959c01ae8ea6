"""`Model.render`, and what a shader of the user's needs."""

import pickle

import moderngl
import numpy as np
import pytest
from support import (
    ASSETS,
    BLACK,
    BLUE,
    GREEN,
    PICTURE,
    PROJECTION,
    QUARTERS,
    RED,
    WHITE,
    YELLOW,
    assert_same_picture,
    centre,
    four_parts,
    gl_objects,
    matrix,
    quarters,
    record_calls,
    square_gltf,
    turn,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf

PLACING = """uniform mat4 m_proj, m_model; in vec3 in_position; in vec2 in_texcoord_0; out vec2 uv;
void main() { gl_Position = m_proj * m_model * vec4(in_position, 1.0); uv = in_texcoord_0; }"""
TEXTURED = "uniform sampler2D texture0; in vec2 uv; out vec4 color; void main() { color = texture(texture0, uv); }"
PLAIN = "out vec4 color; void main() { color = vec4(1.0); }"
WITH_INCLUDE = """#include "meshgpu/skinning"
uniform mat4 m_proj, m_model; in vec3 in_position;
void main() {
    vec3 position = in_position, normal = vec3(0.0);
    mg_morph(position, normal);
    gl_Position = m_proj * m_model * mg_skin() * vec4(position, 1.0);
}"""
OWN_SKINNING = """uniform mat4 m_proj, m_model, joints[2]; in vec3 in_position; in uvec4 in_joints; in vec4 in_weights;
void main() {
    mat4 skin = in_weights.x * joints[in_joints.x] + in_weights.y * joints[in_joints.y];
    gl_Position = m_proj * m_model * skin * vec4(in_position, 1.0);
}"""


def program(screen, vertex=PLACING, fragment=TEXTURED):
    made = screen.ctx.program(f"#version 330 core\n{vertex}", f"#version 330 core\n{fragment}")
    made["m_proj"].write(PROJECTION.tobytes())
    return made


def rendered(screen, model, *arguments, **options):
    screen.framebuffer.clear()
    model.render(*arguments, **options)
    return screen.picture()


@pytest.mark.parametrize("layout", ["soa", "planar", "aos"])
def test_one_vao_and_a_base_vertex_draw_for_each_submesh(screen, layout):
    model = screen.load(four_parts(), layout=layout)
    own = program(
        screen,
        PLACING.replace("in vec3", "layout(location=0) in vec3").replace("in vec2", "layout(location=1) in vec2"),
    )
    model.render(own)
    calls = record_calls(screen.ctx, "DrawElementsBaseVertex", "BindVertexArray")
    assert quarters(rendered(screen, model, own)) == QUARTERS
    draws = [
        ("DrawElementsBaseVertex", 4, s.index_count, 0x1403, 2 * s.base_index, s.base_vertex)
        for s in model.data.submeshes
    ]
    assert calls == [("BindVertexArray", model.vao.glo), *draws]


def test_it_needs_no_renderer_and_leaves_nothing_behind(ctx):
    (framebuffer := ctx.simple_framebuffer((8, 8))).use()
    before = gl_objects(ctx)
    with meshgpu.load_model(ASSETS / "robot.glb", ctx) as robot:
        own = ctx.program(f"#version 330 core\n{WITH_INCLUDE}", f"#version 330 core\n{PLAIN}")
        own["m_proj"].write(PROJECTION.tobytes())
        robot.render(own)
    assert any(framebuffer.read()) and gl_objects(ctx) == before | {"Program": 1}
    with pytest.raises(meshgpu.UsageError, match="released"):
        robot.render(own)


def test_a_transform_a_pose_and_a_choice_of_submeshes(screen):
    model, own = screen.load(four_parts()), program(screen)
    assert quarters(rendered(screen, model, own, matrix((1, 0, 0)))) == [BLACK, RED, BLACK, BLUE]
    pose = model.data.pose()
    pose.hide("part1")
    pose.move("part0", matrix((1, 0, 0)))
    assert quarters(rendered(screen, model, own, pose=pose)) == [BLACK, RED, BLUE, YELLOW]
    chosen = [0, "mesh1", model.data.submeshes[3]]
    assert quarters(rendered(screen, model, own, submeshes=chosen)) == [RED, GREEN, BLACK, YELLOW]
    assert quarters(rendered(screen, model, own, pose=pose, submeshes=np.array([1, 2]))) == [BLACK, BLACK, BLUE, BLACK]
    assert not rendered(screen, model, own, submeshes=[]).any()
    pose.show("part1")
    assert [quarters(rendered(screen, model, own, None, pose, order))[1] for order in ([0, 1], [1, 0])] == [GREEN, RED]


def test_it_draws_in_the_callers_state_and_gives_texture0_back(screen):
    model, own, ctx = screen.load(square_gltf(picture=[[[100, 0, 0]]])), program(screen), screen.ctx
    own["texture0"] = 3
    ctx.enable_only(moderngl.BLEND)
    ctx.blend_func = moderngl.ONE, moderngl.ONE
    model.render(own)
    model.render(own)
    assert centre(screen.picture()).tolist() == [200, 0, 0] and own["texture0"].value == 3
    ctx.enable(moderngl.CULL_FACE)
    ctx.cull_face = "front"
    assert not rendered(screen, model, own).any()


def test_a_mirrored_node_keeps_its_front_and_m_normal_follows(screen):
    gltf = square_gltf(shapes.square().placed(turn=np.pi / 4))
    gltf.json["nodes"][0]["scale"] = [-3, 1, 1]
    vertex = """uniform mat4 m_proj, m_model; uniform mat3 m_normal; in vec3 a_pos, in_normal; out vec3 normal;
    void main() { gl_Position = m_proj * m_model * vec4(a_pos, 1.0); normal = m_normal * in_normal; }"""
    own = program(
        screen, vertex, "in vec3 normal; out vec4 c; void main() { c = vec4(normalize(normal) * .5 + .5, 1); }"
    )
    screen.ctx.enable(moderngl.CULL_FACE)
    picture = rendered(screen, screen.load(gltf), own, attributes={"a_pos": "positions"})
    assert np.allclose(centre(picture) / 127.5 - 1, shapes.unit(np.array([-1 / 3, 0, 1])), atol=0.01)
    assert centre(rendered(screen, screen.load(square_gltf()), own, attributes={"a_pos": "positions"}))[2] == 255


def test_the_material_include_follows_changes(screen):
    fragment = """#include "meshgpu/material"\nin vec2 uv; out vec4 color;
    void main() { color = mg_material.base_color * texture(mg_base_color_texture, uv); }"""
    model, own = screen.load(square_gltf(color=(1, 1, 0))), program(screen, fragment=fragment)
    assert centre(rendered(screen, model, own)).tolist() == YELLOW
    for step in range(20):
        model.data.materials[0].base_color_texture = meshgpu.Texture(meshgpu.Image(np.uint8([[[0, 255, step]]])))
        assert centre(rendered(screen, model, own)).tolist() == GREEN
    assert gl_objects(screen.ctx)["Texture"] < 7


def test_a_program_made_for_instances_draws_one_copy(screen):
    own = program(screen, "in mat4 in_instance;" + PLACING.replace("* m_model", "* in_instance * m_model"))
    model = screen.load(four_parts())
    screen.draw(model, instances=[matrix((9, 0, 0))] * 2, program=own)
    assert quarters(rendered(screen, model, own, matrix((1, 0, 0)))) == [BLACK, RED, BLACK, BLUE]


def bent_strip():
    """Skinned, under a node whose transform must not count."""
    gltf, shape = Gltf(), shapes.square(4).placed(scale=(0.2, 0.7, 1))
    upper = (shape.positions[:, 1:2] + 0.7) / 1.4
    skinning = {
        "JOINTS_0": np.tile([0, 1, 0, 0], (25, 1)),
        "WEIGHTS_0": np.hstack([1 - upper, upper, 0 * upper, 0 * upper]),
    }
    joints = [gltf.node("root", translation=(0.1, 0, 0)), gltf.node("tip", 0)]
    gltf.node(mesh=gltf.mesh(shape, **skinning), skin=gltf.add("skins", joints=joints), scale=(3, 3, 3))
    return gltf


@pytest.mark.parametrize("vertex", [WITH_INCLUDE, OWN_SKINNING], ids=["include", "joint_matrices"])
def test_skinning_agrees_with_the_renderer(screen, caplog, vertex):
    model, own, place = screen.load(bent_strip()), program(screen, vertex, PLAIN), matrix((0.2, 0, 0))
    for degrees in (50, -30):
        pose = model.data.pose()
        pose.set_transform("tip", rotation=turn("z", degrees))
        if vertex is OWN_SKINNING:
            own["joints"].write(pose.joint_matrices())
        expected = screen.draw(model, place, pose=pose)
        assert 300 < np.count_nonzero(expected[..., 3]) < 900
        assert np.count_nonzero(rendered(screen, model, own, place, pose)[..., 3] != expected[..., 3]) <= 2
    assert not caplog.text
    with pytest.raises(meshgpu.UsageError, match="no skin 1"):
        pose.joint_matrices(1)


@pytest.mark.parametrize("with_renderer", [False, True])
def test_a_posed_skin_that_the_program_ignores_warns_once(screen, caplog, with_renderer):
    robot, own = screen.load(ASSETS / "robot.glb"), program(screen)

    def draw(pose):
        return screen.draw(robot, pose=pose, program=own) if with_renderer else robot.render(own, pose=pose)

    draw(None), draw(robot.data.pose())
    assert not caplog.text
    draw(robot.data.pose("Walk", 0.2)), draw(robot.data.pose("Walk", 0.3))
    assert (
        caplog.text.count("robot.glb is posed, but the program does not skin") == 1
        and "meshgpu/skinning" in caplog.text
    )


def test_misuse_is_a_clear_error(screen):
    model, own, gone = screen.load(four_parts()), program(screen), program(screen)
    model.render(gone)
    gone.release()
    for message, attempt in {
        "moderngl.Program": lambda: model.render("shader"),
        "released": lambda: model.render(gone),
        "did you mean 'mesh": lambda: model.render(own, submeshes="mesh9"),
        "0 to 3": lambda: model.render(own, submeshes=[4]),
        "transpose": lambda: model.render(own, matrix((1, 2, 3)).T),
        "NaN": lambda: model.render(own, matrix((np.nan, 0, 0))),
        "has none in that slot": lambda: model.texture(model.data.materials[0].normal_texture),
        "no material of": lambda: model.texture(meshgpu.Texture(meshgpu.Image(PICTURE))),
    }.items():
        with pytest.raises(meshgpu.UsageError, match=message):
            attempt()
    assert quarters(rendered(screen, model, own)) == QUARTERS


@pytest.mark.parametrize(("wrap", "expected"), [(10497, [RED, GREEN]), (33071, [GREEN, GREEN]), (33648, [GREEN, RED])])
def test_the_uploaded_texture_samples_as_its_material_says(screen, wrap, expected):
    shifted = shapes.square()._replace(texcoords=shapes.square().texcoords + np.array([1, 0]))
    model = screen.load(square_gltf(shifted, PICTURE, sampler={"wrapS": wrap}))
    own, texture = (
        program(screen, fragment=TEXTURED.replace("texture0", "mine")),
        model.texture(model.data.materials[0].base_color_texture),
    )
    own["mine"] = 3
    texture.use(3)
    assert quarters(rendered(screen, model, own))[:2] == expected
    assert texture.read() == model.data.materials[0].base_color_texture.image.pixels.tobytes()
    assert gl_objects(screen.ctx)["Texture"] == 1


def test_a_screen_shows_what_was_drawn_into_its_moderngl_texture(screen):
    ctx, scene, monitor = screen.ctx, screen.load(four_parts()), screen.load(square_gltf())
    target = ctx.framebuffer(texture := ctx.texture((64, 64), 4))
    monitor.data.materials[0].base_color_texture = meshgpu.Texture(texture, scale=(1, -1), offset=(0, 1))
    for shade in (0.2, 0.5):
        scene.data.materials[0].base_color = (shade, 1, 1)
        expected = screen.draw(scene)
        target.use()
        screen.draw(scene)
        screen.framebuffer.use()
        assert_same_picture(screen.draw(monitor), expected)
    monitor.release()
    assert texture.read()[:4] == bytes([*BLUE, 255])  # it stays the caller's


@pytest.mark.parametrize(("dtype", "texel"), [("f1", np.uint8([128] * 3)), ("f4", np.float32([0.216] * 3))])
def test_a_bare_moderngl_texture_in_any_format(screen, dtype, texel):
    model, texture = screen.load(square_gltf()), screen.ctx.texture((1, 1), 3, texel, dtype=dtype)
    [material] = model.data.materials
    material.base_color_texture = texture
    assert centre(screen.draw(model)).tolist() == [128] * 3 and model.texture(material.base_color_texture) is texture
    assert centre(rendered(screen, model, program(screen))).tolist() == [128 if dtype == "f1" else 55] * 3
    with pytest.raises(meshgpu.UsageError, match="cannot be baked or pickled"):
        pickle.dumps(model.data)
    with pytest.raises(meshgpu.UsageError, match="another context"):
        meshgpu.render_image(model.data)
    with pytest.raises(meshgpu.UsageError, match="released before the frame"):
        screen.frame(lambda renderer: (renderer.draw(model), texture.release()))
    with pytest.raises(meshgpu.UsageError, match="has been released"):
        screen.draw(model)
    material.base_color_texture = None
    assert centre(screen.draw(model)).tolist() == WHITE

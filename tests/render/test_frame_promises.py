"""What the manual says a frame keeps, restores and leaves alone."""

import copy
import gc
import weakref

import moderngl
import numpy as np
import pytest
from support import (
    ASSETS,
    BLACK,
    BLUE,
    GREEN,
    PROJECTION,
    QUARTERS,
    RED,
    WHITE,
    assert_same_picture,
    centre,
    four_parts,
    gl_function,
    gl_objects,
    gl_state,
    matrix,
    quarters,
    square_gltf,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf
from meshgpu.gpu.user_program import user_program

PLACED = """#version 330 core
#include "meshgpu/skinning"
uniform mat4 m_model, m_proj; layout(location = 0) in vec3 in_position;
void main() { gl_Position = m_proj * m_model * mg_skin() * vec4(in_position, 1.0); }"""
LEFT, RIGHT = matrix((-0.5, 0, 0), (0.5, 1, 1)), matrix((0.5, 0, 0), (0.5, 1, 1))


def program(screen, declarations, color):
    return screen.ctx.program(PLACED, f"#version 330 core\n{declarations}\nout vec4 c; void main() {{ c = {color}; }}")


def lit_by(screen, direction):
    sun = meshgpu.DirectionalLight(direction, shadows=True)
    screen.renderer.shading = "pbr"
    screen.renderer.lighting = meshgpu.Lighting([sun], environment=0, shadow_resolution=64)
    return sun


def test_uploads_and_the_sky_leave_the_callers_texture_units(screen):
    model, own = screen.load(square_gltf()), screen.ctx.texture((1, 1), 4)
    screen.renderer.lighting = meshgpu.Lighting(environment_map=meshgpu.Environment(np.ones((4, 8, 3))), sky=True)
    shader = program(screen, "uniform sampler2D texture0;", "texture(texture0, vec2(0.5))")
    for texture, options in ((None, {"program": shader}), (meshgpu.Image(np.uint8([[RED]])), {}), (own, {})):
        model.data.materials[0].base_color_texture = texture and meshgpu.Texture(texture)
        own.use(48), own.use(3)
        before = gl_state(screen.ctx)
        screen.draw(model, **options)
        assert gl_state(screen.ctx) == before


def test_no_buffer_is_written_while_a_buffer_texture_is_bound(screen, monkeypatch):
    robot, own, bound = screen.load(ASSETS / "robot.glb"), program(screen, "", "vec4(1.0)"), []
    lit_by(screen, (1, -1, -1))
    for name in ("write", "orphan"):
        real = getattr(moderngl.Buffer, name)
        monkeypatch.setattr(
            moderngl.Buffer, name, lambda *a, real=real: (bound.append(gl_state(screen.ctx)[44][2]), real(*a))
        )
    for seconds in (0.1, 0.2):
        pose = robot.data.pose("Walk", seconds)
        options = {"instances": [LEFT, RIGHT], "tint": [(1, 1, 1, 0.5), (1, 1, 1, 1)]}, {"program": own}, {}
        screen.frame(lambda r: [r.draw(robot, pose=pose, **each) for each in options])  # noqa: B023
        robot.render(own, pose=pose)
        robot.update("positions", robot.data.positions)
    assert len(bound) > 20 and not any(bound)


def test_glass_out_of_view_takes_no_backdrop_from_glass_in_view(screen):
    def pane(color, x, z):
        glass = {"KHR_materials_transmission": {"transmissionFactor": 1}}
        return screen.load(square_gltf(color=color, roughness=0, extensions=glass)), matrix((x, 0, z))

    panes = [pane((1, 0.1, 0.1), 0, -2), pane((0.9, 0.9, 1), 0, -1), pane((0, 1, 0), 9, 1), pane((0, 0, 1), 9, 2)]
    screen.renderer.shading = "pbr"
    wall = screen.load(square_gltf(extensions={"KHR_materials_unlit": {}})), matrix((0, 0, -3))
    for screen.renderer.batching in (True, False):
        red, green, _ = centre(screen.frame(lambda r: [r.draw(*placed) for placed in (wall, *panes)]))
        assert red > 200 > 100 > green


@pytest.mark.parametrize("others", [0, 23, 200])
def test_a_hidden_model_among_others(screen, others):
    tree, data = screen.load(square_gltf()), meshgpu.read_model(square_gltf().glb())
    data.nodes = [meshgpu.Node("secret", submeshes=(0,), hidden=True)]
    secret = screen.load(data)
    screen.frame(lambda r: [r.draw(secret), *(r.draw(tree) for _ in range(others))])
    assert screen.renderer.stats.triangles == 2 * others


def test_a_light_that_is_changed_inside_a_frame_counts_from_the_next(screen):
    model, sun = screen.load(square_gltf()), lit_by(screen, np.array([1.0, 0, -1]))

    def draw(renderer, changes):
        renderer.draw(model, instances=[matrix(), matrix((0, 0, 0.5), 0.2)])
        sun.direction[0] *= -1 if changes else 1

    before, during, after = (screen.frame(lambda r: draw(r, changes)) for changes in (False, True, False))  # noqa: B023
    assert_same_picture(during, before)
    assert (after != before).any()


@pytest.mark.parametrize(("faces", "setting"), [(None, "point_size"), ([(0, 1)], "line_width")])
def test_the_callers_points_and_lines_are_not_wider_in_shadow_maps(screen, faces, setting):
    thin = screen.load(meshgpu.ModelData.from_arrays([(-3.5, 0, 3), (-2.5, 0.5, 3)], faces))
    wall, pictures = screen.load(square_gltf()), []
    for size in (1, 9):
        screen.renderer = meshgpu.Renderer(screen.ctx)
        lit_by(screen, (1, 0, -1))
        setattr(screen.ctx, setting, size)
        pictures.append(screen.frame(lambda r: [r.draw(wall), r.draw(thin)]))
        assert getattr(screen.ctx, setting) == size
    assert_same_picture(*pictures)


@pytest.mark.parametrize(
    ("kind", "where", "make"),
    [
        ("usampler2D", "ivec2(0)", lambda ctx, texel: ctx.texture((1, 1), 4, texel, dtype="u1")),
        ("isampler2DArray", "ivec3(0)", lambda ctx, texel: ctx.texture_array((1, 1, 1), 4, texel, dtype="i1")),
        ("usampler3D", "ivec3(0)", lambda ctx, texel: ctx.texture3d((1, 1, 1), 4, texel, dtype="u1")),
    ],
)
def test_a_draw_that_waits_keeps_textures_of_any_kind(screen, kind, where, make):
    model = screen.load(square_gltf(alphaMode="BLEND"))
    own = program(screen, f"uniform {kind} t;", f"vec4(texelFetch(t, {where}, 0))")
    textures = [make(screen.ctx, texel) for texel in (b"\1\0\0\1", b"\0\0\1\1")]

    def draw(renderer):
        for place, texture in zip((LEFT, RIGHT), textures, strict=True):
            texture.filter = moderngl.NEAREST, moderngl.NEAREST
            texture.use(0)
            renderer.draw(model, place, program=own)

    assert quarters(screen.frame(draw)) == [RED, BLUE] * 2


def test_an_own_program_gets_maps_that_the_built_in_shader_skips(screen):
    model = screen.load(four_parts())
    for material in model.data.materials:
        material.clearcoat_texture, material.base_color_texture = material.base_color_texture, None
    own = program(screen, '#include "meshgpu/material"', "texture(mg_clearcoat_texture, vec2(0.5))")
    assert quarters(screen.draw(model, program=own)) == QUARTERS


@pytest.mark.parametrize("layout", ["soa", "aos"])
@pytest.mark.parametrize("way", ["opaque", "faded", "own program", "with shadows"])
def test_each_draw_keeps_the_vertices_of_its_moment(screen, way, layout):
    corner = shapes.square().placed(scale=0.4)
    model = screen.load(square_gltf(corner, alphaMode="BLEND" if way == "own program" else "OPAQUE"), layout=layout)
    options = {"faded": {"tint": (1, 1, 1, 0.9)}, "own program": {"program": program(screen, "", "vec4(1.0)")}}
    if way == "with shadows":
        lit_by(screen, (0, 0, -1))

    def draw(renderer):
        for x, y in ((-0.5, 0.5), (0.5, 0.5), (-0.5, -0.5)):
            model.update("positions", corner.positions + np.array([x, y, 0]))
            renderer.draw(model, **options.get(way, {}))
        model.update("positions", corner.positions + np.array([0.5, -0.5, 0]))

    screen.frame(draw)
    before = gl_objects(screen.ctx)
    assert [color[0] > 200 for color in quarters(screen.frame(draw))] == [True, True, True, False]
    assert gl_objects(screen.ctx) == before


def test_the_callers_depth_mask_applies_to_opaque_parts(screen):
    red, green = (screen.load(square_gltf(color=color)) for color in ((1, 0, 0), (0, 1, 0)))

    def draw(renderer):
        gl_function(screen.ctx, "glDepthMask")(0)
        renderer.draw(red, matrix((0, 0, 1)))
        renderer.draw(green)

    assert centre(screen.frame(draw)).tolist() == GREEN


def test_a_matrix_that_was_scaled_as_a_whole_fades_nothing(screen):
    model = screen.load(square_gltf())
    for options in ({"transform": np.eye(4) / 2}, {"instances": [np.eye(4) / 2] * 2}):
        assert screen.draw(model, **options)[32, 32].tolist() == [*WHITE, 255]


def test_more_poses_than_one_table_holds(screen):
    gltf = Gltf()
    for _ in range(9):
        gltf.node(mesh=gltf.mesh(shapes.square().placed(scale=0.4), gltf.material()))
    model, screen.ctx._meshgpu.max_table_texels = screen.load(gltf), 100  # two poses
    poses = [model.data.pose() for _ in range(3)]
    for pose, place in zip(poses, ((-0.5, 0.5, 0), (0.5, 0.5, 0), (-0.5, -0.5, 0)), strict=True):
        pose.set_transform(range(9), translation=place)
    picture = screen.frame(lambda r: [r.draw(model, pose=pose) for pose in poses])
    assert quarters(picture) == [WHITE, WHITE, WHITE, BLACK]
    screen.ctx._meshgpu.max_table_texels = 40
    with pytest.raises(meshgpu.LimitError, match="too many joints or parts"):
        screen.draw(model)


def test_a_changed_material_costs_other_models_nothing(screen, monkeypatch):
    pulsing, *others = (screen.load(square_gltf()) for _ in range(3))
    screen.frame(lambda r: [r.draw(model) for model in (pulsing, *others)])
    for model in others:
        monkeypatch.setattr(model._resources.materials, "current", None)
    pulsing.data.materials[0] = twin = copy.copy(pulsing.data.materials[0])
    screen.draw(pulsing)
    twin.base_color = 0, 1, 0
    assert centre(screen.frame(lambda r: [r.draw(model) for model in (pulsing, *others)])).tolist() == GREEN


@pytest.mark.parametrize("batching", [True, False])
def test_solid_parts_that_are_marked_as_blended_are_drawn_after_opaque_ones_from_back_to_front(screen, batching):
    icon, panel = (screen.load(square_gltf(picture=[[color]], alphaMode="BLEND")) for color in (GREEN, RED))
    wall, screen.ctx.depth_func, screen.renderer.batching = screen.load(square_gltf()), "<=", batching
    assert centre(screen.frame(lambda r: [r.draw(model) for model in (panel, icon, wall)])).tolist() == GREEN
    screen.ctx.depth_func = "1"
    assert centre(screen.frame(lambda r: [r.draw(icon, matrix((0, 0, 1))), r.draw(panel)])).tolist() == GREEN


def test_a_frame_can_be_entered_again_and_survives_an_error_that_is_caught(screen):
    model, own = screen.load(square_gltf()), program(screen, "", "vec4(1.0)")
    frame = screen.renderer.frame(matrix(), PROJECTION)
    for _ in range(2):
        screen.framebuffer.clear()
        with frame:
            screen.renderer.draw(model)
            with pytest.raises(meshgpu.UsageError, match="NaN"):
                screen.renderer.draw(model, matrix((np.nan, 0, 0)), program=own)
        assert centre(screen.picture()).tolist() == WHITE


def test_nothing_is_kept_of_released_programs_or_of_materials_changed_before_prepare(screen):
    model, counts, programs = screen.load(square_gltf()), [], []
    for step in range(4):
        model.data.materials[0].base_color_texture = meshgpu.Texture(meshgpu.Image(np.full((1, 1, 3), step, np.uint8)))
        screen.renderer.prepare(model)
        counts.append(gl_objects(screen.ctx)["Texture"])
    for _ in range(3):
        screen.draw(model, program=(own := program(screen, "", "vec4(1.0)")))
        programs.append(weakref.ref(user_program(own, None)))
    del own
    screen.draw(model)
    gc.collect()
    assert counts == [1] * 4 and not any(program() for program in programs)

"""Shadows. Most scenes look down -z at a wall, and their casters are out of view, to its left."""

import numpy as np
import pytest
from pyrr import matrix44
from support import ASSETS, SIDE, assert_same_picture, four_parts, gl_objects, matrix, record_calls, square_gltf

import meshgpu
from assets import shapes

SUN = meshgpu.DirectionalLight((1, 0, -1), shadows=True)
ASIDE = matrix((-3, 0, 3), 0.5)  # puts a square's shadow on the middle half of the wall
MIDDLE = np.pad(np.ones((32, 32), bool), 16)


def data_of(shape, **material):
    material = meshgpu.Material(**{"specular_strength": 0, **material})
    return meshgpu.ModelData.from_arrays(
        shape.positions, shape.triangles, shape.normals, shape.texcoords, material=material
    )


@pytest.fixture
def wall(screen):
    screen.renderer.shading, screen.renderer.output = "pbr", "linear"
    screen.renderer.lighting = meshgpu.Lighting([SUN], environment=0, exposure=2**0.5)
    return screen.load(data_of(shapes.square()))


@pytest.fixture
def shade(screen, wall):
    """From 0 to 1: how much of the light the draws take from the wall."""

    def of(*models, transform=ASIDE, **options):
        picture = screen.frame(lambda r: [r.draw(wall), *(r.draw(model, transform, **options) for model in models)])
        return 1 - picture[..., 0] / 255

    return of


def assert_shaded(shade, expected):
    assert np.abs(shade - expected).mean() < 0.016 and np.abs(shade - expected).max() < 0.75


@pytest.mark.parametrize("batching", [True, False])
@pytest.mark.parametrize("layout", ["soa", "aos"])
def test_parts_out_of_view_cast_shadows_with_either_side(screen, shade, batching, layout):
    screen.renderer.batching, model = batching, screen.load(four_parts(), layout=layout)
    assert_shaded(shade(model), MIDDLE)
    assert_shaded(shade(model, transform=matrix(scale=(1, 1, -1)) @ ASIDE), MIDDLE)
    (pose := model.data.pose()).hide(["part2", "part3"])
    assert_shaded(shade(model, pose=pose), MIDDLE & (np.arange(SIDE) < 32)[:, None])
    assert not shade(model, casts_shadows=False).any()


def test_a_solid_casts_with_its_near_faces_alone_and_an_open_box_with_all(screen, shade):
    box, culls = shapes.box(), record_calls(screen.ctx, "Enable")
    place = matrix((-3, 0, 3), (0.5, 0.5, 1e-3))
    without_front = box._replace(triangles=box.triangles[box.normals[box.triangles[:, 0], 2] < 0.5])
    for shape, is_culled in (
        (box, True),
        (without_front, False),
        (box._replace(triangles=box.triangles[:, ::-1]), False),
    ):
        for transform in (place, matrix(scale=(1, -1, 1)) @ place):
            model = screen.load(data_of(shape))
            culls.clear()
            assert_shaded(shade(model, transform=transform), MIDDLE)
            assert (("Enable", 0x0B44) in culls) == is_culled


def test_instances_and_many_props(screen, shade):
    places = [matrix(((x + 0.5) / 3 - 1, (y + 0.5) / 3 - 1, 0), 1 / 6) for x in range(6) for y in range(6)]
    assert_shaded(shade(screen.load(square_gltf()), instances=places), MIDDLE)
    props = [screen.load(square_gltf(shapes.square().placed(place[3, :3], 1 / 6))) for place in places]
    assert_shaded(shade(*props), MIDDLE)


def test_skins_and_morph_targets(screen, shade):
    model = screen.load(square_gltf(attributes={"targets": {"up": np.tile((0, 1, 0), (4, 1))}}))
    (pose := model.data.pose()).set_weight("up", 1)
    assert_shaded(shade(model, pose=pose), np.roll(MIDDLE, -16, 0))

    robot = screen.load(ASSETS / "robot.glb")
    pose, place = robot.data.pose("Wave", 0.5), matrix((-3, -0.9, 3), (0.9, 0.9, 1e-3))
    shadow, at_rest = (shade(robot, transform=place, pose=shown) > 0.5 for shown in (pose, None))
    outline = screen.draw(robot, place @ matrix((3, 0, 0)), pose=pose)[..., 3] > 0
    assert (shadow != outline).sum() < 0.18 * outline.sum() < (shadow != at_rest).sum()


def test_cut_outs_and_what_is_half_clear(screen, shade):
    def of(draw=None, **material):
        return shade(screen.load(data_of(shapes.square(), **material)), **draw or {})

    upper = meshgpu.Texture(meshgpu.Image(np.repeat(np.uint8([[[255] * 4], [[255, 255, 255, 0]]]), 32, 0)))
    for mode in ("mask", "blend"):
        assert_shaded(of(base_color_texture=upper, alpha_mode=mode), MIDDLE & (np.arange(SIDE) < 32)[:, None])
    assert_shaded(of(base_color_texture=upper), MIDDLE)
    assert_shaded(of(base_color=(1, 1, 1, 0.5), alpha_mode="blend"), MIDDLE / 2)
    assert_shaded(of({"tint": (1, 1, 1, 0.75)}), MIDDLE * 0.75)
    assert_shaded(of(transmission=1), MIDDLE / 4)


def test_a_spot_lights_shadow_spreads_and_each_light_has_its_own(screen, shade):
    spot = meshgpu.SpotLight((-6, 0, 6), (1, 0, -1), (1, 0, 0), 72 * np.pi, inner_angle=0.3, outer_angle=0.4)
    caster = screen.load(square_gltf())
    screen.renderer.lighting.lights = [meshgpu.PointLight((0, 0, -1)), spot]
    lit = 1 - shade()
    spot.shadows = True
    assert_shaded(1 - (1 - shade(caster, transform=matrix((-3, 0, 3), 0.25))) / lit, MIDDLE)
    assert not (shade(caster, transform=matrix((-9, 0, 9))) - (1 - lit)).any()  # it is behind the light
    screen.renderer.lighting.lights = [meshgpu.DirectionalLight((-1, 0, -1), (0, 1, 0), shadows=True), spot, SUN]
    assert (shade(caster)[32, 32], screen.picture()[32, 32, 1]) == (1, 255)


def outdoors(items, sun, eye=(0, 2, 5), target=(0, 0, 0), degrees=50, **settings):
    """The share of the sun that each pixel gets, or NaN where it gets too little to tell."""
    view, projection = (
        matrix44.create_look_at(eye, target, (0, 1, 0)),
        matrix44.create_perspective_projection(degrees, 1, 0.1, 500),
    )
    with meshgpu.Offscreen((256, 256), samples=0, background=(0, 0, 0)) as offscreen:
        models, pictures = [(offscreen.load(data), place) for data, place in items], []
        for shadows in (True, False):
            light = meshgpu.DirectionalLight(sun, shadows=shadows)
            offscreen.lighting = meshgpu.Lighting([light], environment=0, tone_mapping=False, **settings)
            pictures.append(offscreen.render(models, view, projection).color[..., 0] / 255)
    return (pictures[0] / np.where(pictures[1] > 0.25, pictures[1], np.nan)) ** 2.2


BOX = data_of(shapes.box())
GROUND = BOX, matrix((0, -1, 0), (200, 1, 200))


@pytest.mark.parametrize("sun", [(0, -1, 0), (1, -1, 0.3), (1, -0.15, -1), (0, -0.3, -1)])
def test_no_surface_shades_itself(sun):
    assert np.nanmin(outdoors([GROUND], sun)) > 0.97
    assert np.nanmin(outdoors([(data_of(shapes.sphere(24)), matrix(scale=2))], sun)) > 0.9


def test_a_card_whose_normals_point_up_does_not_shade_itself():
    grass = data_of(shapes.square()._replace(normals=np.tile((0, 1, 0), (4, 1))))
    assert np.nanmin(outdoors([(grass, matrix(scale=2))], (0.3, -0.8, -0.4))) > 0.97


@pytest.mark.parametrize(("eye", "degrees"), [((0, 60, 80), 3), ((0, 20, 20), 10)])
def test_a_long_lens_still_sees_sharp_shadows(eye, degrees):
    light = outdoors([GROUND, (BOX, matrix((0, 0.5, -1), 0.5))], (0, -1, 2), eye, degrees=degrees)
    assert (light[128] < 0.1).sum() > 38 and ((light[128] > 0.1) & (light[128] < 0.9)).sum() < 16


def test_a_far_off_caster_does_not_cost_a_spot_light_its_shadows(screen, shade):
    screen.renderer.lighting.lights = [meshgpu.SpotLight((-6, 0, 6), (1, 0, -1), intensity=72 * np.pi, shadows=True)]
    places = [matrix((-3, 0, 3), 0.25), matrix((0, 0, -1e5))]
    assert shade(screen.load(square_gltf()), transform=None, instances=places)[32, 32] == 1


def test_a_program_that_paints_over_a_model_still_does_with_shadows(screen, wall):
    paint = screen.ctx.program(
        "#version 330\nuniform mat4 m_proj; in vec4 in_position; void main() { gl_Position = m_proj * in_position; }",
        "#version 330\nout vec4 color; void main() { color = vec4(0, 1, 0, 1); }",
    )
    screen.ctx.depth_func = "<="
    assert screen.frame(lambda r: (r.draw(wall), r.draw(wall, program=paint)))[9, 9].tolist() == [0, 255, 0, 255]


def test_a_shadow_starts_at_the_feet_has_a_soft_edge_and_is_sharp_on_a_wide_ground():
    post = BOX, matrix((0, 0.5, -0.1), (0.3, 0.5, 0.1))
    light = outdoors([GROUND, post], (0, -1, 1))
    assert np.nanmax(light[128:140, 120:136]) < 0.05  # the post's foot is at the picture's middle
    assert 2 <= ((light[142] > 0.03) & (light[142] < 0.97)).sum() <= 16
    assert np.nanmin(outdoors([GROUND, post], (0, -1, 1), shadow_distance=4)) == 1
    coarse = outdoors([GROUND, post], (0, -1, 1), shadow_resolution=128)
    assert ((coarse[142] > 0.03) & (coarse[142] < 0.97)).sum() > 24


@pytest.mark.parametrize("is_perspective", [True, False])
def test_shadows_stand_still_while_the_camera_moves(screen, wall, is_perspective):
    caster, pictures = screen.load(square_gltf(shapes.square().placed(roll=0.3))), []
    projection = matrix44.create_perspective_projection(90, 1, 0.5, 2) if is_perspective else np.diag([1, 1, -0.1, 1])
    screen.renderer.lighting.shadow_resolution = 64
    for pixels in range(6):
        view = matrix((-pixels / 32, 0, -1))
        picture = screen.frame(lambda r: [r.draw(wall, matrix(scale=50)), r.draw(caster, ASIDE)], view, projection)
        pictures.append(picture[12:52, 12 - pixels : 52 - pixels, 0].astype(int))
    assert np.ptp(pictures[0]) > 200 and np.abs(np.diff(pictures, axis=0)).max() <= 3


def test_the_maps_are_drawn_again_only_when_something_changed(screen, shade):
    caster, layers = screen.load(square_gltf()), record_calls(screen.ctx, "FramebufferTextureLayer")
    assert_same_picture(shade(caster), shade(caster))
    assert len(layers) == 1
    caster.update("positions", caster.data.positions * (1, 0.5, 1))
    assert shade(caster).sum() == pytest.approx(MIDDLE.sum() / 2, rel=0.05)
    caster.data.materials[0].alpha_mode, caster.data.materials[0].base_color = "mask", (1, 1, 1, 0)
    assert not shade(caster).any()


def test_the_depth_pass_reads_positions_alone(screen, shade):
    shade(screen.load(ASSETS / "lighthouse.glb"))
    compiled = screen.renderer._objects.programs.compiled.items()
    solid = [c.program for (variant, setting), c in compiled if setting.shading == "shadow" and not variant.features]
    inputs = {name for program in solid for name in program if name.startswith("in_")}
    assert inputs - {"in_row", "in_instance"} == {"in_position"}


def test_the_callers_state_does_not_reach_the_maps_and_all_is_freed(screen, shade):
    caster, before = screen.load(square_gltf()), gl_objects(screen.ctx)["Texture"]
    screen.framebuffer.scissor, screen.ctx.polygon_offset = (8, 8, 48, 48), (0, 1e6)
    assert_shaded(shade(caster)[8:56, 8:56], MIDDLE[8:56, 8:56])
    screen.renderer.release()
    assert gl_objects(screen.ctx)["Texture"] == before


def test_an_empty_frame_and_wrong_settings(screen, shade):
    assert not screen.frame(lambda renderer: None).any()
    with pytest.raises(meshgpu.UsageError, match="NaN"):
        shade(screen.load(square_gltf()), transform=matrix((np.nan, 0, 0)))
    for wrong in ({"lights": [SUN] * 5}, {"shadow_distance": 0}, {"shadow_resolution": 1.5}):
        screen.renderer.lighting = meshgpu.Lighting(**{"lights": [SUN], **wrong})
        with pytest.raises(meshgpu.UsageError, match="shadow"):
            shade()

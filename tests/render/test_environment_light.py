"""Environment maps, the sky, the studio, linear output, and the includes that light users' shaders."""

import gc

import moderngl
import numpy as np
import pytest
from pyrr import matrix44
from support import PROJECTION, SIDE, VIEW, gl_integer, gl_objects, matrix, record_calls, srgb

import meshgpu
from assets import shapes
from assets.hdr_writer import directions

AROUND = directions(64)
COMPASS = AROUND * 0.5 + 0.5  # each direction has its own colour
PERSPECTIVE = matrix44.create_perspective_projection(90, 1, 0.1, 10)
_x, _y = np.meshgrid(*[(np.arange(SIDE) + 0.5) / SIDE * 2 - 1] * 2)
NORMALS = np.dstack([_x, -_y, np.sqrt(np.maximum(1 - _x**2 - _y**2, 0))])  # of the ball
ON_BALL = NORMALS[..., 2] > 0.4


class Studio:
    """Draws linear light into floats."""

    def __init__(self, ctx):
        self.ctx, self.renderer = ctx, meshgpu.Renderer(ctx, output="linear")
        self.framebuffer = ctx.framebuffer(
            ctx.texture((SIDE, SIDE), 4, dtype="f4"), ctx.depth_renderbuffer((SIDE, SIDE))
        )
        self.framebuffer.use()
        ball = shapes.sphere(48)
        self.ball = meshgpu.load_model(meshgpu.ModelData.from_arrays(ball.positions, ball.triangles, ball.normals), ctx)

    def light(self, sky_pixels=None, **settings):
        environment = None if sky_pixels is None else meshgpu.Environment(sky_pixels)
        self.renderer.lighting = meshgpu.Lighting(environment_map=environment, **settings)
        return environment

    def frame(self, *draws, view=VIEW, projection=PROJECTION, depth=1.0):
        self.framebuffer.clear(depth=depth)
        with self.renderer.frame(view, projection):
            for options in draws:
                self.renderer.draw(**{"model": self.ball, **options})
        return np.frombuffer(self.framebuffer.read(dtype="f4"), "f4").reshape(SIDE, SIDE, 3)[::-1]

    def ball_of(self, **material):
        self.ball.data.materials = [meshgpu.Material(**material)]
        return self.frame({})


@pytest.fixture
def studio(ctx):
    return Studio(ctx)


LAYERS = [
    {},
    {"clearcoat": 1},
    {"clearcoat": 1, "clearcoat_roughness": 0.8},
    {"sheen_color": (1, 1, 1), "sheen_roughness": 0.5},
    {"ior": 2.4},
]


@pytest.mark.parametrize("layer", LAYERS, ids=range(len(LAYERS)))
def test_white_vanishes_in_a_white_furnace_at_every_roughness(studio, layer):
    studio.light(np.ones((8, 16, 3)), sky=True)
    for metallic in (0, 0.5, 1):
        for roughness in np.linspace(0, 1, 21):
            assert np.allclose(studio.ball_of(metallic=metallic, roughness=roughness, **layer), 1, atol=3e-3)


def ggx_towards_eye(normals, lights, roughness):
    """glTF's specular BRDF without its Fresnel term, times the cosine, as (normals, lights); and the half vectors."""
    halfway = lights + np.array([0, 0, 1])
    halfway /= np.linalg.norm(halfway, axis=1, keepdims=True)
    a2, n_l, n_v = roughness**4, np.maximum(normals @ lights.T, 0), normals[:, 2:]
    seen = (n_l + np.sqrt(a2 + (1 - a2) * n_l**2)) * (n_v + np.sqrt(a2 + (1 - a2) * n_v**2))
    return a2 / (np.pi * (1 + (a2 - 1) * (normals @ halfway.T) ** 2) ** 2) / seen * n_l, halfway


def test_light_that_rough_metal_scatters_again_comes_from_around_its_normal(studio):
    studio.light(np.repeat(AROUND[..., 2:] > 0.9, 3, axis=2).astype("f4"))  # a lamp behind the eye
    rim = (NORMALS[..., 2] > 0.45) & (NORMALS[..., 2] < 0.55)  # mirrors little of the lamp, but is lit by it
    once = studio.ball_of(metallic=1, roughness=0.7, base_color=(0.1, 0.1, 0.1))[rim].mean() / 0.1
    scattered = studio.ball_of(metallic=1, roughness=0.7)[rim].mean() - once
    assert scattered > 0.15 * studio.ball_of(specular_strength=0)[rim].mean()


@pytest.mark.parametrize("roughness", [0.4, 0.7, 1])
def test_a_rough_clearcoat_mirrors_the_integral_of_its_lobe(studio, roughness):
    studio.light(np.ones((8, 16, 3)))
    drawn = studio.ball_of(base_color=(0, 0, 0), specular_strength=0, clearcoat=1, clearcoat_roughness=roughness)
    lights, row = AROUND.reshape(-1, 3), (SIDE // 2, ON_BALL[SIDE // 2])
    lobe, halfway = ggx_towards_eye(NORMALS[row], lights, roughness)
    solid_angles = (np.pi / 64) ** 2 * np.sqrt(1 - lights[:, 1] ** 2)
    expected = lobe @ (solid_angles * (0.04 + 0.96 * (1 - halfway[:, 2]) ** 5))
    assert np.abs(drawn[row][:, 0] - expected).max() < 0.01


def test_a_mirror_shows_each_direction_and_the_map_turns_about_y(studio):
    environment = studio.light(COMPASS)
    x, y, z = np.moveaxis(2 * NORMALS[..., 2:] * NORMALS - (0, 0, 1), 2, 0)
    for environment.rotation, seen in ((0, (x, y, z)), (np.pi / 2, (-z, y, x))):  # what was at +X is then at -Z
        assert np.abs(studio.ball_of(metallic=1, roughness=0) - (np.dstack(seen) / 2 + 0.5))[ON_BALL].max() < 0.02


def test_diffuse_light_is_the_cosine_weighted_mean_times_the_strength(studio):
    studio.light(COMPASS, environment=2, ambient=0.25)
    assert np.abs(studio.ball_of(specular_strength=0) - (1.25 + 2 * NORMALS / 3))[ON_BALL].max() < 0.02


@pytest.mark.parametrize(("height", "row"), [(64, 20), (1024, 400), (256, 9)])
def test_a_sun_of_one_pixel_keeps_its_energy_and_does_not_sparkle(studio, height, row):
    sky, column = np.zeros((height, 2 * height, 3), "f4"), int(1.4 * height)
    sun = directions(height)[row, column]
    sky[row, column] = 1 / ((np.pi / height) ** 2 * np.sqrt(1 - sun[1] ** 2))  # so that its irradiance is 1
    studio.light(sky)
    facing = np.maximum(NORMALS @ sun, 0)
    assert np.abs(studio.ball_of(specular_strength=0)[..., 0] * np.pi - facing)[ON_BALL].max() < 0.065
    # A rough mirror shows GGX's lobe, without speckles or rings. A dark one adds little at later bounces.
    for roughness in (0.4, 0.6):
        mirrored = (2 * NORMALS[..., 2:] * NORMALS - (0, 0, 1)) * (1 - roughness**4) + NORMALS * roughness**4
        cosine = np.maximum(shapes.unit(mirrored) @ sun, 0)
        lobe = (cosine / (1 + (roughness**4 - 1) * (1 + cosine) / 2) ** 2)[ON_BALL]
        shown = studio.ball_of(metallic=1, roughness=roughness, base_color=(0.3, 0.3, 0.3))[ON_BALL][:, 0]
        assert np.abs(shown / shown.sum() - lobe / lobe.sum()).max() < 0.2 * lobe.max() / lobe.sum()


def test_sheen_takes_its_light_from_lower_down_than_the_diffuse_part(studio):
    def from_ahead_and_aside(**material):
        shown = []
        for lit in (AROUND[..., 2] > 0.7, AROUND[..., 2] < 0.7):
            studio.light(lit.astype(float))
            shown.append(studio.ball_of(specular_strength=0, **material)[SIDE // 2, SIDE // 2, 0])
        return shown[0] / shown[1]

    assert from_ahead_and_aside() == pytest.approx(0.51 / 0.49, abs=0.05)
    assert from_ahead_and_aside(base_color=(0, 0, 0), sheen_color=(1, 1, 1), sheen_roughness=0.5) < 0.5


def test_the_sky_is_seen_by_direction_from_anywhere_and_stays_behind(studio):
    studio.light(COMPASS, sky=True)
    expected = shapes.unit(np.dstack([np.ones_like(_x), -_y, _x])) / 2 + 0.5
    view = matrix44.create_look_at((50, 9, 0), (51, 9, 0), (0, 1, 0))
    assert np.allclose(studio.frame(view=view, projection=PERSPECTIVE), expected, atol=0.01)
    studio.ctx.depth_func = ">"
    reversed_z = PERSPECTIVE * (1, 1, -1, 1)
    assert np.allclose(studio.frame(view=view, projection=reversed_z, depth=0), expected, atol=0.01)
    studio.ctx.depth_func = "<"
    before = studio.ball_of(base_color=(1, 0, 0), unlit=True)
    with studio.renderer.frame(VIEW, PROJECTION):
        pass
    assert studio.framebuffer.read(dtype="f4") == before[::-1].tobytes()
    assert before[SIDE // 2, SIDE // 2].tolist() == [1, 0, 0] and before[0, 0, 1] > before[-1, 0, 1] + 0.2


def test_an_environment_is_prefiltered_once_and_freed_when_forgotten(studio):
    studio.ball_of()
    without = gl_objects(studio.ctx)["Texture"]
    held = [studio.light(np.full((2, 4, 3), float(level))) for level in (1, 2)]
    passes = record_calls(studio.ctx, "DrawArrays")
    for at, studio.renderer.lighting.environment_map in enumerate([*held, *held, meshgpu.Environment(held[1].pixels)]):
        passes.clear()
        assert studio.frame({})[32, 32, 0] == pytest.approx([1, 2, 1, 2, 2][at], rel=0.01) and bool(passes) == (at < 2)
    held.clear()
    studio.light()
    gc.collect()
    studio.frame({})
    assert gl_objects(studio.ctx)["Texture"] == without + 1
    studio.renderer.release()
    assert gl_objects(studio.ctx)["Texture"] == without


def test_prefiltering_neither_heeds_nor_changes_the_callers_state(studio):
    ctx, framebuffer = studio.ctx, studio.framebuffer
    framebuffer.clear()
    framebuffer.viewport, framebuffer.scissor = (0, 0, 32, 64), (0, 0, 32, 40)
    framebuffer.color_mask = (False, True, True, True)
    ctx.enable(moderngl.BLEND | moderngl.CULL_FACE)
    ctx.front_face, ctx.blend_func = "cw", (moderngl.ZERO, moderngl.ONE)

    def state():
        names = 0x0C11, 0x0BE2, 0x0B44, 0x0B46, 0x0C23, 0x80C9, 0x8CA6, 0x0B74, 0x0B72, 0x8B8D, 0x85B5, 0x84E0, 0x864F
        return [gl_integer(ctx, "glGetIntegerv", name) for name in names]

    framebuffer.use()
    before = state()
    studio.light(np.ones((2, 4, 3)), sky=True, lights=[meshgpu.DirectionalLight((0, 0, 1), shadows=True)])
    picture = studio.frame({})
    assert state() == before and np.allclose(picture[24:, :32], (0, 1, 1), atol=0.01) and not picture[:24].any()
    framebuffer.color_mask = (True,) * 4
    assert np.allclose(studio.frame({})[24:, :32], 1, atol=0.01)


def test_the_studio_gives_white_a_shape_and_chrome_a_range(studio):
    white, chrome = (studio.ball_of(metallic=metallic, roughness=0.1)[ON_BALL][:, 0] for metallic in (0, 1))
    assert white.mean() == pytest.approx(0.77, abs=0.05) and np.percentile(white, 90) > 2 * np.percentile(white, 10)
    assert np.histogram(srgb(chrome), 5, (90, 256))[0].min() > 0.05 * len(chrome)


def test_linear_output_is_exposed_and_nothing_else(studio):
    studio.light(environment=0, exposure=2)
    assert studio.ball_of(emissive=(20, 0.25, 0))[32, 32].tolist() == [40, 0.5, 0]
    glowing = studio.ball
    pane = shapes.square().placed((0, 0, 2))
    glass = meshgpu.Material(base_color=(0.5, 1, 1), transmission=1, roughness=0, specular_strength=0)
    pane = meshgpu.load_model(meshgpu.ModelData.from_arrays(pane.positions, pane.triangles, material=glass), studio.ctx)
    assert studio.frame({"model": glowing}, {"model": pane})[32, 32] == pytest.approx([20, 0.5, 0], rel=0.01)
    assert studio.ball_of(base_color=(0.25, 3, 0), unlit=True)[32, 32].tolist() == [0.25, 3, 0]
    studio.renderer.output = "srgb"
    assert studio.frame({})[32, 32] * 255 == pytest.approx(srgb(np.array([0.25, 1, 0])), abs=0.5)
    with pytest.raises(meshgpu.UsageError, match="output"):
        meshgpu.Renderer(studio.ctx, output="hdr")


LIT_LIKE_OURS = (
    """#version 330 core
    #include "meshgpu/camera"
    uniform mat4 m_model;
    in vec3 in_position, in_normal;
    out vec3 position, normal;
    void main() {
        position = (m_model * vec4(in_position, 1.0)).xyz;
        normal = in_normal;
        gl_Position = mg_camera.view_projection * vec4(position, 1.0);
    }""",
    """#version 330 core
    #include "meshgpu/shade"
    #include "meshgpu/lights"
    uniform float red;
    in vec3 position, normal;
    out vec4 color;
    void main() {
        MgSurface surface = mg_surface(vec3(red, 0.5, 0.5), 0.0, 0.6, normalize(normal), mg_towards_eye(position));
        color = vec4(mg_output(mg_shade(surface, position)), 1.0);
    }""",
)


@pytest.mark.parametrize(("output", "sky"), [("linear", COMPASS), ("srgb", None)], ids=["map", "studio"])
def test_a_users_shader_is_lit_and_shadowed_like_ours(studio, output, sky):
    studio.light(sky, lights=[meshgpu.DirectionalLight((1, 0, -1), shadows=True), meshgpu.PointLight((0, 2, 2))])
    studio.renderer.output = output
    program = studio.ctx.program(*LIT_LIKE_OURS)
    program["red"] = 0.5
    later_caster = {"transform": matrix((-3, 0, 3), 0.4)}
    unshadowed, ours = studio.ball_of(base_color=(0.5, 0.5, 0.5)), studio.frame({}, later_caster)
    assert (unshadowed - ours).max() > 0.15
    assert np.abs(studio.frame({"program": program}, later_caster) - ours).max() < 0.01
    assert np.abs(studio.frame({}, later_caster | {"program": program}) - ours).max() < 0.01

    studio.framebuffer.clear()
    with studio.renderer.frame(VIEW, PROJECTION):  # each draw keeps the uniforms of its moment
        for red, x in ((1, -0.5), (0, 0.5)):
            program["red"] = red
            studio.renderer.draw(studio.ball, matrix((x, 0, 0), 0.4), program=program)
        program["red"] = 0.25
    left, right = np.frombuffer(studio.framebuffer.read(dtype="f4"), "f4").reshape(SIDE, SIDE, 3)[32, [16, 48], 0]
    assert left > 0.8 and right < 0.2 and program["red"].value == 0.25


def test_an_environment_in_the_wrong_field_is_explained(studio):
    for wrong in (
        {"environment_map": "sky.hdr"},
        *({name: meshgpu.Environment(COMPASS)} for name in ("environment", "sky")),
    ):
        studio.renderer.lighting = meshgpu.Lighting(**wrong)
        with pytest.raises(meshgpu.UsageError, match="environment_map"):
            studio.frame({})

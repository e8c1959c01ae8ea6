"""`Renderer.prepare`: nothing is compiled during play."""

import moderngl
import numpy as np
import pytest
from pyrr import matrix44
from support import ASSETS, QUARTERS, four_parts, furnished_gltf, gl_state, matrix, quarters, record_calls, square_gltf

import meshgpu
from assets import shapes

MOST_PROGRAMS = 27
"""Half of what the walk below needs if instancing, merging and tints each have programs of their own."""


@pytest.fixture
def compiled(monkeypatch):
    programs, real = [], moderngl.Context.program
    monkeypatch.setattr(moderngl.Context, "program", lambda *a, **k: programs.append(real(*a, **k)) or programs[-1])
    return programs


def five_kinds(screen):
    """A level of many parts, a skinned and morphed character, a prop, a cut-out and a pane of glass."""
    leaf = np.dstack([np.full((8, 8, 3), 99), np.eye(8) * 255])
    glass = {"KHR_materials_transmission": {"transmissionFactor": 1}}
    made = square_gltf(shapes.box(), [[QUARTERS[0]]]), square_gltf(picture=leaf, alphaMode="MASK")
    return list(map(screen.load, (ASSETS / "meadow.glb", ASSETS / "robot.glb", *made, square_gltf(extensions=glass))))


def walk_round(screen, models):
    level, robot, *props = models
    projection, lights = matrix44.create_perspective_projection(50, 1, 0.2, 80), screen.renderer.lighting.lights
    for step in range(16):
        eye = np.array([np.sin(step), 0.4, np.cos(step)]) * (3, 12, 40)[step % 3]
        lights += [meshgpu.PointLight((step, 2, 0))] * (step % 2)
        tint = [None, (1, 0.2, 0.2), (1, 1, 1, 0.5)][step // 2 % 3]

        def draw(renderer, step=step, tint=tint):
            renderer.draw(level, tint=tint)
            for copy in range(1 + step // 3):
                renderer.draw(robot, matrix((copy, 0, 0)), pose=robot.data.pose("Walk", copy / 7), tint=tint)
                for at, prop in enumerate(props):
                    renderer.draw(prop, matrix((copy, 1, at - 1), 0.4), tint=tint)

        assert screen.frame(draw, matrix44.create_look_at(eye, (0, 0, 0), (0, 1, 0)), projection).any()


def test_nothing_compiles_after_prepare_however_the_scene_is_drawn(screen, compiled):
    screen.ctx._meshgpu.is_llvmpipe = False  # for the variants that a GPU gets
    renderer, models = screen.renderer, five_kinds(screen)
    sun, sky = meshgpu.DirectionalLight((1, -2, 1), shadows=True), meshgpu.Environment(np.ones((4, 8, 3)))
    renderer.shading = "pbr"
    renderer.lighting = meshgpu.Lighting([sun], environment_map=sky, sky=True, shadow_resolution=64)
    before = gl_state(screen.ctx)
    renderer.prepare(models)
    assert gl_state(screen.ctx) == before
    count, prefiltering = len(compiled), record_calls(screen.ctx, "FramebufferTexture2D")
    screen.frame(id)
    assert not prefiltering
    walk_round(screen, models)
    assert len(compiled) == count <= MOST_PROGRAMS


def test_without_prepare_the_first_frame_compiles_all_that_copies_tints_and_samples_need(screen, compiled):
    models = five_kinds(screen)
    screen.frame(lambda r: [r.draw(model) for model in models], projection=matrix(scale=0.01))
    count = len(compiled)
    screen.framebuffer = screen.ctx.simple_framebuffer((64, 64), samples=4)
    screen.framebuffer.use()
    for tint in (None, (1, 0, 0), (1, 1, 1, 0.5)):
        with screen.renderer.frame(matrix(), matrix(scale=0.3)):
            for model in models:
                screen.renderer.draw(model, instances=[matrix((at, 0, 0)) for at in range(7)], tint=tint)
    assert len(compiled) == count


def test_the_materials_of_variants_are_prepared_too(screen, compiled):
    model = screen.load(furnished_gltf())
    model.data.materials[1].alpha_mode = "mask"
    screen.renderer.prepare(model)
    count, model.data.variant = len(compiled), "green"
    assert quarters(screen.draw(model)) == [QUARTERS[1]] * 4 and len(compiled) == count == 2


def test_misuse(screen):
    model = screen.load(four_parts())
    for message, attempt in {
        "between frames": lambda: screen.frame(lambda renderer: renderer.prepare(model)),
        "not a ModelData": lambda: screen.renderer.prepare([model.data]),
        "not a str": lambda: screen.renderer.prepare("robot.glb"),
        "has been released": lambda: (model.release(), screen.renderer.prepare(model)),
    }.items():
        with pytest.raises(meshgpu.UsageError, match=message):
            attempt()

"""`tint=`, for a draw and for each instance."""

import numpy as np
import pytest
from support import (
    ASSETS,
    BLACK,
    GREEN,
    QUARTERS,
    RED,
    WHITE,
    assert_same_picture,
    centre,
    four_parts,
    matrix,
    quarters,
    square_gltf,
)

import meshgpu

PLACES = [matrix((x, y, 0), 0.5) for y in (0.5, -0.5) for x in (-0.5, 0.5)]
TINTS = np.divide(QUARTERS, 255)


@pytest.mark.parametrize("batching", [True, False])
def test_each_instance_has_its_tint_in_one_call(screen, batching):
    model, screen.renderer.batching = screen.load(square_gltf()), batching
    assert quarters(screen.draw(model, instances=PLACES, tint=TINTS)) == QUARTERS
    assert screen.renderer.stats.draw_calls == 1
    assert quarters(screen.draw(model, instances=PLACES, tint=(0, 1, 0))) == [GREEN] * 4
    assert quarters(screen.draw(model)) == [WHITE] * 4


@pytest.mark.parametrize("repeats", [1, 250])
def test_separate_draws_share_a_call_whether_tinted_or_not(screen, repeats):
    model, draws = screen.load(square_gltf()), list(zip(PLACES, [None, *TINTS[1:]], strict=True)) * repeats
    screen.frame(lambda r: [r.draw(model, place) for place, _ in draws])
    assert quarters(screen.frame(lambda r: [r.draw(model, at, tint=tint) for at, tint in draws])) == [
        WHITE,
        *QUARTERS[1:],
    ]
    assert screen.renderer.stats.draw_calls == 1


def test_one_of_many_distinct_models_flashes(screen):
    models = [screen.load(square_gltf()) for _ in range(32)]
    for flash in (None, (1, 0, 0), None):
        tints = [flash, *[None] * 31]
        picture = screen.frame(
            lambda r, tints=tints: [r.draw(m, matrix((0, 0, -at / 9)), tint=tints[at]) for at, m in enumerate(models)]
        )
        assert centre(picture).tolist() == (RED if flash else WHITE)


@pytest.mark.parametrize("shading", ["unlit", "pbr"])
def test_a_tint_is_the_same_as_a_changed_base_colour(screen, shading):
    robot, screen.renderer.shading, tint = screen.load(ASSETS / "robot.glb"), shading, np.array([1, 0.25, 0.5, 1])
    place, pose = matrix((0.7, -1, 0)), robot.data.pose("Wave", 0.3)  # at the edge, where parts are culled
    tinted = screen.draw(robot, place, pose=pose, tint=tint)
    for material in robot.data.materials:
        material.base_color = material.base_color * tint
    assert tinted.any()
    assert_same_picture(tinted, screen.draw(robot, place, pose=pose))


@pytest.mark.parametrize(("material", "grey"), [({}, 102), ({"alphaMode": "MASK"}, 102), ({"alphaMode": "BLEND"}, 61)])
def test_alpha_fades_any_material(screen, material, grey):
    model = screen.load(square_gltf(color=(1, 1, 1, 0.6), **material))
    assert centre(screen.draw(model, tint=(1, 1, 1, 0.4))).tolist() == [grey] * 3


@pytest.mark.parametrize("batching", [True, False])
def test_faded_instances_blend_over_solid_ones_from_back_to_front(screen, batching):
    model, screen.renderer.batching = screen.load(square_gltf()), batching
    places, tints = [matrix((0, 0, z)) for z in (2, 1, 0)], [(1, 0, 0, 0.5), (0, 1, 0, 0.5), (0, 0, 1, 1)]
    assert np.allclose(centre(screen.draw(model, instances=places, tint=tints)), [128, 64, 64], atol=1)
    assert screen.renderer.stats.draw_calls == 2


def test_a_tint_does_not_disturb_culling(screen):
    picture = screen.draw(screen.load(four_parts()), matrix((1.1, 0, 0)), tint=(40, 0, 0))
    assert quarters(picture) == [BLACK, RED, BLACK, BLACK] and screen.renderer.stats.culled_parts == 2


def test_wrong_tints(screen):
    model = screen.load(square_gltf())
    for options in (
        {"tint": "red"},
        {"tint": (1, 1)},
        {"tint": (np.nan, 1, 1)},
        {"tint": TINTS[:3], "instances": PLACES},
        {"tint": RED, "program": 1},
    ):
        with pytest.raises(meshgpu.UsageError, match="tint"):
            screen.draw(model, **options)


def test_a_first_tint_after_a_draw_that_could_not_wait(screen):
    models = [screen.load(square_gltf()) for _ in range(30)]
    own = screen.ctx.program("#version 330 core\nvoid main() { gl_Position = vec4(0); }")

    def draw(renderer, tint):
        for at, model in enumerate(models):
            renderer.draw(model, matrix((0, 0, -at / 9)), tint=None if at else tint)

    screen.frame(lambda r: [draw(r, None), r.draw(models[1], program=own), r.draw(models[0], tint=RED)])
    assert centre(screen.frame(lambda r: draw(r, (1, 0, 0)))).tolist() == RED

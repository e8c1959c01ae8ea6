"""Batching and culling: the same pictures from fewer calls."""

import sys

import numpy as np
import pyrr
import pytest
from support import (
    ASSETS,
    BLUE,
    QUARTERS,
    VIEW,
    assert_same_picture,
    centre,
    four_parts,
    matrix,
    quarters,
    record_calls,
    square_gltf,
)

from assets import shapes
from assets.gltf_writer import Gltf

CAMERA = (
    pyrr.matrix44.create_look_at((1, 2, 7), (0, 0, 0), (0, 1, 0)),
    pyrr.matrix44.create_perspective_projection(35, 1, 0.5, 30),
)


def jumble(random, mesh_count):
    """Parts of every kind, some repeated, mirrored, blended or out of view."""
    gltf = Gltf()
    modes = ["OPAQUE", "OPAQUE", "MASK", "BLEND", "BLEND"]
    materials = [
        gltf.material(texture=gltf.texture(random.integers(60, 256, (2, 2, 4))), alphaMode=mode) for mode in modes
    ]
    skin = gltf.add("skins", joints=[gltf.node(translation=random.normal(size=3)) for _ in range(3)])
    for at in range(mesh_count):
        shape = (shapes.box() if at % 2 else shapes.sphere(2 + at % 3)).placed(scale=random.uniform(0.1, 0.4, 3))
        count, extra = len(shape.positions), {}
        if at % 7 == 3:
            extra = {"JOINTS_0": random.integers(0, 3, (count, 4)), "WEIGHTS_0": np.tile([0.9, 0.1, 0, 0], (count, 1))}
        mesh = gltf.mesh(
            shape, int(random.choice(materials)), targets={"grow": shape.normals} if at % 5 == 1 else None, **extra
        )
        gltf.json["meshes"][mesh]["primitives"][0]["mode"] = {8: 1, 9: 0}.get(at % 12, 4)
        for _ in range(1 if extra else random.choice([1, 1, 2, 3, 9])):
            placing = {"translation": random.normal(0, 1.6, 3), "rotation": shapes.unit(random.normal(size=4))}
            gltf.node(
                mesh=mesh, scale=(random.choice([1, 1, -1]), 1, 1), **placing, **({"skin": skin} if extra else {})
            )
    return gltf


def random_pose(random, data):
    pose = data.pose()
    pose.move(random.choice(len(data.nodes), 5, replace=False), matrix(random.normal(size=3)))
    pose.set_weight("grow", random.uniform(0, 0.3))
    if random.random() < 0.4:
        pose.hide(random.choice(len(data.nodes), 4))
    return pose


@pytest.mark.parametrize("seed", range(9))
def test_batched_and_unbatched_pictures_are_equal(screen, seed):
    random, renderer = np.random.default_rng(seed), screen.renderer
    renderer.shading = ["unlit", "unlit", "normals"][seed // 3] if seed else "pbr"
    models = [screen.load(jumble(random, count), layout=["soa", "planar", "aos"][seed % 3]) for count in (5, 12, 60)]
    for _ in range(4):
        draws = []
        for model in random.choice(models, random.integers(1, 7)):
            places = [
                matrix(random.normal(0, 2, 3), (random.choice([1, -1]), 1, 1)) for _ in range(random.choice([1, 1, 4]))
            ]
            pose = random_pose(random, model.data) if random.random() < 0.6 else None
            draws.append((model, {"pose": pose, **({"instances": places} if places[1:] else {"transform": places[0]})}))
        pictures, calls = [], []
        for renderer.batching in (True, False):
            pictures.append(
                screen.frame(lambda r, draws=draws: [r.draw(model, **how) for model, how in draws], *CAMERA)
            )
            calls.append(renderer.stats.draw_calls)
        assert_same_picture(*pictures)
        assert pictures[0].any()


def grid(side, materials=4, repeats=1):
    gltf = Gltf()
    colors = [gltf.material(np.divide(color, 255)) for color in QUARTERS[:materials]]
    meshes = [gltf.mesh(shapes.square(), colors[at % materials]) for at in range(side**2 // repeats)]
    for at in range(side**2):
        place = (np.array([*divmod(at, side), side / 2 - 0.5]) + 0.5) * 2 / side - 1
        gltf.node(mesh=meshes[at % len(meshes)], translation=place, scale=[1 / side] * 3)
    return gltf


@pytest.mark.parametrize(
    ("side", "repeats", "function", "count"),
    [
        (4, 1, "MultiDrawElementsBaseVertex", 4),
        (20, 1, "MultiDrawElementsBaseVertex", 4),
        (20, 2, "MultiDrawElementsBaseVertex", 8),
        (20, 100, "DrawElementsInstancedBaseVertex", 4),
    ],
)
def test_parts_of_one_material_share_a_call(screen, side, repeats, function, count):
    model, calls = screen.load(grid(side, repeats=repeats)), record_calls(screen.ctx, function)
    assert screen.draw(model)[..., 3].all()
    assert (len(calls), screen.renderer.stats.draw_calls, screen.renderer.stats.triangles) == (
        count,
        count,
        2 * side**2,
    )


def test_repeated_draws_become_instances_even_with_poses_of_their_own(screen):
    robot = screen.load(ASSETS / "robot.glb")
    screen.frame(
        lambda r: [r.draw(robot, matrix((at / 20, -1, 0)), pose=robot.data.pose("Walk", at / 9)) for at in range(9)]
    )
    assert (screen.renderer.stats.draw_calls, screen.renderer.stats.triangles) == (4, 9 * len(robot.data.triangles()))


def test_parts_and_instances_out_of_view_are_culled(screen):
    model = screen.load(grid(20))
    assert screen.draw(model, matrix((1.05, 0, 0)))[:, 34:, 3].all()
    assert (screen.renderer.stats.culled_parts, screen.renderer.stats.triangles) == (200, 400)
    screen.draw(model, instances=[matrix(), matrix((0, 3, 0)), matrix((0, 0, 30))])
    assert (screen.renderer.stats.culled_instances, screen.renderer.stats.culled_parts) == (2, 800)


def test_poses_are_uploaded_only_when_one_has_changed(screen):
    model = screen.load(grid(20))
    pose = model.data.pose()
    screen.draw(model, pose=pose)
    screen.frame(id)
    camera_alone = screen.renderer.stats.uploaded_bytes
    screen.draw(model, matrix((0.01, 0, 0)), pose=pose)
    assert screen.renderer.stats.uploaded_bytes == camera_alone
    pose.move([7, 333], matrix((0.1, 0, 0)))
    screen.draw(model, pose=pose)
    assert screen.renderer.stats.uploaded_bytes == camera_alone + 400 * 80


def test_python_work_does_not_grow_with_the_parts(screen):
    def lines_run(side):
        model, lines = screen.load(grid(side)), []
        pose = model.data.pose()

        def trace(*_):
            lines.append(1)
            return trace

        for tracer in (None, trace):
            previous = sys.gettrace()
            sys.settrace(tracer)
            pose.move(np.arange(side**2), matrix((0.1, 0, 0)))
            screen.draw(model, matrix((0.5 + 0.1 * bool(tracer), 0, 0)), pose=pose)
            sys.settrace(previous)
        return len(lines)

    assert lines_run(40) <= 1.05 * lines_run(10)


def test_blended_parts_at_one_depth_keep_the_order_of_the_calls(screen):
    red, blue = (screen.load(square_gltf(color=color, alphaMode="BLEND")) for color in ((1, 0, 0, 0.6), (0, 0, 1, 0.6)))
    picture = screen.frame(lambda r: [r.draw(red, matrix((-1.5, 0, 0))), r.draw(blue), r.draw(red, matrix())])
    assert centre(picture).tolist() == [153, 0, 61]


def test_parts_are_culled_for_a_few_copies_too(screen):
    model = screen.load(four_parts())
    assert quarters(screen.draw(model, instances=[matrix((1.1, 1.1, 0)), matrix((1.2, 1.2, 0))]))[1] == BLUE
    assert (screen.renderer.stats.draw_calls, screen.renderer.stats.culled_parts) == (1, 6)


def test_clamped_and_reversed_depth_cull_nothing_that_shows(screen):
    model = screen.load(four_parts())
    screen.ctx.enable_direct(0x864F)
    assert quarters(screen.draw(model, matrix((0, 0, 50)))) == QUARTERS
    screen.ctx.depth_func = ">"
    screen.framebuffer.clear(depth=0)
    with screen.renderer.frame(VIEW, matrix(scale=(1, 1, 0.1))):
        screen.renderer.draw(model)
    assert quarters(screen.picture()) == QUARTERS

"""Scenes of many distinct models: sorting, and sparing the driver its stalls."""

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
    VIEW,
    assert_same_picture,
    centre,
    four_parts,
    gl_objects,
    matrix,
    quarters,
    record_calls,
    square_gltf,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf

DRAWS = "DrawElementsBaseVertex", "DrawElementsInstancedBaseVertex", "MultiDrawElementsBaseVertex"
SKINNING = """#version 330 core
#include "meshgpu/camera"
#include "meshgpu/skinning"
uniform mat4 m_model; in vec3 in_position;
void main() { gl_Position = mg_camera.view_projection * m_model * mg_skin() * vec4(in_position, 1.0); }"""
WHITE_FRAGMENT = "#version 330 core\nout vec4 color; void main() { color = vec4(1.0); }"


def trinket(random):
    """One to seven parts, some mirrored or blended, with textures that other trinkets have too."""
    gltf = Gltf()
    modes = random.choice(["OPAQUE"] * 12 + ["MASK", "BLEND"], 2)
    materials = [
        gltf.material((*random.uniform(0.5, 1, 3), 0.7), texture=gltf.texture([[color]]), alphaMode=mode)
        for color, mode in zip(random.choice(QUARTERS, 2), modes, strict=True)
    ]
    for _ in range(random.choice([1, 1, 2, 3, 7])):
        shape = shapes.box().placed(scale=random.uniform(0.03, 0.12, 3), turn=random.uniform(0, 3), roll=0.3)
        mesh = gltf.mesh(shape, int(random.choice(materials)))
        gltf.node(mesh=mesh, translation=random.normal(0, 0.15, 3), scale=(random.choice([1, 1, -1]), 1, 1))
    return gltf


@pytest.mark.parametrize(("seed", "shading"), [*enumerate(["unlit", "unlit", "pbr", "normals", "submeshes"])])
def test_a_changing_scene_looks_as_it_does_unbatched(screen, seed, shading):
    random, batched = np.random.default_rng(seed), screen.renderer
    plain = meshgpu.Renderer(screen.ctx, batching=False)
    batched.shading = plain.shading = shading
    models = [screen.load(trinket(random)) for _ in range(60)]

    def somewhere():
        return matrix(random.uniform(-1.3, 1.3, 3), (random.choice([1, 1, -1]), 1, 1))

    scene, view = [[model, somewhere(), None] for model in (*models, *random.choice(models, 20))], VIEW
    for change in ["", "", "move", "camera", "spawn", "despawn", "paint", "pose", "", "update", "texture", ""]:
        entry = scene[random.integers(len(scene))]
        model = entry[0]
        if change in ("paint", "pose", "update", "texture", "move"):
            entry[1] = matrix((*random.uniform(-0.5, 0.5, 2), random.uniform(2, 3)))  # where it shows
            screen.frame(lambda r: [r.draw(m, place, pose=pose) for m, place, pose in scene], view)  # noqa: B023
        match change:
            case "move":
                entry[1][3, 0] += 0.2
            case "camera":
                view = matrix((0.3, 0, 0), (-1, 1, 1))
            case "spawn":
                scene.append([screen.load(trinket(random)), somewhere(), None])
            case "despawn":
                scene = [other for other in scene if other[0] is not model]
                model.release()
            case "paint":
                model.data.materials[0].base_color = model.data.materials[1].base_color = (0.3, 0.3, 0.3)
            case "texture":
                grey = meshgpu.Texture(meshgpu.Image(np.full((1, 1, 4), 99, np.uint8)))
                model.data.materials = [meshgpu.Material(base_color_texture=grey)] * 2
            case "pose":
                entry[2] = model.data.pose()
                entry[2].move(0, matrix((0.1, 0, 0)))
            case "update":
                model.update("positions", model.data.positions + np.array([3, 0, 0]))
                entry[1][3, 0] -= 3
        pictures = []
        for screen.renderer in (plain, batched):
            pictures.append(screen.frame(lambda r: [r.draw(m, at, pose=pose) for m, at, pose in scene], view))  # noqa: B023
        assert_same_picture(*pictures)
        assert batched.stats.culled_instances and batched.stats.triangles < plain.stats.triangles


def row_of_squares(screen, count):
    """Alternately red, green and plain white."""
    pictures = [[[RED]], [[GREEN]], None]
    models = [screen.load(square_gltf(picture=pictures[at % 3])) for at in range(count)]
    return [(model, matrix(((2 * at + 1) / count - 1, 0, 0), (1 / count, 1, 1))) for at, model in enumerate(models)]


@pytest.mark.parametrize("count", [8, 32])
def test_models_are_sorted_by_program_and_texture_and_share_their_block(screen, count):
    scene = row_of_squares(screen, count)
    for _ in range(2):
        picture = screen.frame(lambda r: [r.draw(*pair) for pair in scene])
        stats = screen.renderer.stats
        assert picture[0, :: 64 // count, :3].tolist() == ([RED, GREEN, [255] * 3] * count)[:count]
        assert (stats.draw_calls, stats.vao_binds, stats.triangles) == (count, count, 2 * count)
        assert (stats.program_binds, stats.texture_binds, stats.material_binds) == (2, 2, 1)
    assert stats.uploaded_bytes == 0


@pytest.mark.parametrize("count", [8, 32])
def test_a_bad_transform_names_its_model_among_many(screen, write, count):
    scene = [
        *row_of_squares(screen, count),
        (screen.load(write("odd.glb", square_gltf().glb())), matrix((np.inf, 0, 0))),
    ]
    with pytest.raises(meshgpu.UsageError, match=r"odd\.glb holds NaN"):
        screen.frame(lambda r: [r.draw(*pair) for pair in scene])


def test_sorting_keeps_a_models_own_order_among_coplanar_parts(screen):
    gltf = Gltf()
    first, second = gltf.material((1, 0, 0)), gltf.material((0, 0, 1))
    for material in (first, first, second):
        gltf.node(mesh=gltf.mesh(shapes.square(), material))
    assert centre(screen.draw(screen.load(gltf))).tolist() == RED


def test_the_callers_state_is_read_once_a_frame(screen):
    robot, own = screen.load(ASSETS / "robot.glb"), screen.ctx.program(SKINNING, WHITE_FRAGMENT)
    queries = record_calls(screen.ctx, "GetIntegerv", "IsProgram")

    def queries_for(count):
        queries.clear()
        screen.frame(lambda r: [r.draw(robot, pose=robot.data.pose(0, at / 50), program=own) for at in range(count)])
        return len(queries)

    queries_for(1)  # from here on the same program is in use before each frame
    assert queries_for(2) == queries_for(50) < 15


@pytest.mark.parametrize("with_program", [False, True])
def test_no_buffer_is_overwritten_while_a_draw_may_read_it(screen, monkeypatch, with_program):
    robot = screen.load(ASSETS / "robot.glb")
    own = screen.ctx.program(SKINNING, WHITE_FRAGMENT) if with_program else None
    gltf = Gltf()
    for at in range(200):
        gltf.node(mesh=gltf.mesh(shapes.square().placed(scale=0.01)), translation=(at / 200, 0, 0))
    level = screen.load(gltf)
    pose, events = level.data.pose(), record_calls(screen.ctx, *DRAWS)
    for name in ("write", "orphan"):
        real = getattr(moderngl.Buffer, name)
        monkeypatch.setattr(
            moderngl.Buffer, name, lambda b, *a, name=name, real=real: (events.append((name, b)), real(b, *a))
        )

    for tick in range(4):
        pose.move(7, matrix((0, 0.1, 0)))
        level.data.materials[0].base_color = (tick / 4, 1, 1)
        screen.renderer.lighting.exposure = 1 + tick
        with screen.renderer.frame(matrix((tick / 100, 0, 0)), PROJECTION):
            for at in range(5):
                screen.renderer.draw(
                    robot, matrix((at / 9, tick / 9, 0)), pose=robot.data.pose(0, tick + at / 9), program=own
                )
            screen.renderer.draw(level, pose=pose)
    filled, in_use = set(), set()
    for name, buffer, *_ in events:
        if name == "write":
            assert buffer not in in_use
            filled.add(buffer)
        elif name == "orphan":
            in_use.discard(buffer)
        else:
            in_use, filled = in_use | filled, set()
    assert len(in_use) > 8


def test_a_rewritten_pose_table_shows_the_new_pose(screen):
    gltf = four_parts()
    for _ in range(100):
        gltf.node(mesh=gltf.mesh(shapes.square(), 0), translation=(0, 0, -1), scale=(0, 0, 0))
    model = screen.load(gltf)
    pose = model.data.pose()
    for shows in (True, False, True, False):
        pose.set_transform("part0", translation=(-0.5, 0.5 if shows else -0.5, -1))
        assert quarters(screen.draw(model, pose=pose))[::2] == [RED if shows else BLACK, BLUE]


def test_blocks_of_changed_materials_are_freed(screen):
    model, counts = screen.load(square_gltf()), []
    for step in range(6):
        model.data.materials[0].base_color = (step / 5, 0, 0)
        screen.draw(model)
        counts.append(gl_objects(screen.ctx)["Buffer"])
    assert centre(screen.picture()).tolist() == RED and len(set(counts)) == 1


def test_a_second_renderer_follows_materials_that_were_swapped_and_swapped_back(screen):
    model, first = screen.load(square_gltf(picture=[[RED]])), screen.renderer
    second, [original] = meshgpu.Renderer(screen.ctx, shading="unlit"), model.data.materials
    screen.draw(model)
    screen.renderer, model.data.materials[0] = second, meshgpu.Material(base_color=(0, 1, 0))
    assert centre(screen.draw(model)).tolist() == GREEN
    model.data.materials[0] = original
    for screen.renderer in (first, second):
        assert centre(screen.draw(model)).tolist() == RED


def test_a_renderer_keeps_no_released_model_in_memory(screen):
    with screen.load(four_parts()) as model:
        screen.draw(model)
        data = weakref.ref(model.data)
    del model
    gc.collect()
    assert data() is None


@pytest.mark.parametrize("count", [3, 30])
def test_without_a_depth_test_that_decides_the_last_draw_wins(screen, count):
    models = [model for model, _ in row_of_squares(screen, count)]
    screen.frame(lambda r: [r.draw(model) for model in models[:-2]])
    screen.ctx.depth_func = "1"
    for end, color in ((-2, RED), (-1, GREEN)):
        assert centre(screen.frame(lambda r, end=end: [r.draw(model) for model in models[:end]])).tolist() == color

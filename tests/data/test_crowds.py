"""`Poses` are what as many `Pose`s would be, in arrays and in pictures."""

import pickle

import numpy as np
import pytest
from figures import loaded
from stored_model import every_feature_gltf, stretching_fbx
from support import ASSETS, PROJECTION, matrix, read, square_gltf

import meshgpu

SOURCES = {
    "skinned and morphed": lambda: ASSETS / "robot.glb",
    "cubic, stepped and blended": lambda: every_feature_gltf().glb(),
    "stretched": lambda: stretching_fbx().binary(),
}


def assert_same_poses(data, poses, expected):
    assert len(poses) == len(expected)
    for node in range(len(data.nodes)):
        assert np.allclose(poses.matrix(node), [pose.matrix(node) for pose in expected], atol=2e-5)
    if data.skins:
        assert np.allclose(poses.joint_matrices(), [pose.joint_matrices() for pose in expected], atol=2e-5)
    for got, wanted in zip(poses, expected, strict=True):
        assert np.allclose(data.triangles(got), data.triangles(wanted), atol=2e-5)


def some_poses(data, random, count=7):
    """Together, and one by one."""
    clips = [None if at < 0 else at for at in random.integers(-1, len(data.animations), count).tolist()]
    seconds, loops = random.uniform(-3, 6, count), random.random(count) < 0.7
    singles = [data.pose(clip, time, loop=loop) for clip, time, loop in zip(clips, seconds, loops, strict=True)]
    return data.poses(clips, seconds, loops), singles


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("parts", [None, 1])
def test_playing_blending_and_hiding(source, parts):
    data, random = read(SOURCES[source]()), np.random.default_rng(0)
    (first, firsts), (second, seconds) = some_poses(data, random), some_poses(data, random)
    assert_same_poses(data, first, firsts)
    for each in (second, *seconds):
        each.hide([len(data.nodes) - 1, data.submeshes[0]])
    amounts = np.linspace(0, 1, len(first))
    blended = [a.blend(b, amount, parts) for a, b, amount in zip(firsts, seconds, amounts, strict=True)]
    assert_same_poses(data, first.blend(second, amounts, parts), blended)
    seconds[0].move(1, matrix((0, 1, 0), (1, 2, 1)))
    assert_same_poses(data, first.blend(seconds[0], 0.25, parts), [a.blend(seconds[0], 0.25, parts) for a in firsts])


def test_one_clip_for_all_slices_and_pickles():
    data, clip = loaded(), loaded(unit=100).animations[0]
    poses, singles = data.poses(clip, [0.1, 0.2, 0.3]), [data.pose("walk", seconds) for seconds in (0.1, 0.2, 0.3)]
    poses.hide("body")
    poses.show("body")
    assert_same_poses(data, pickle.loads(pickle.dumps(poses)), singles)
    assert_same_poses(data, poses[1:], singles[1:])
    assert_same_poses(data, data.poses(np.array(["walk"] * 2), 0.3), [poses[-1]] * 2)
    assert data.poses("walk", []).blend(singles[0], 1).matrix("hand").shape == (0, 4, 4)


def test_misuse(screen):
    model = screen.load(ASSETS / "robot.glb")
    data, poses = model.data, model.data.poses("Walk", [0, 1])
    for message, attempt in {
        "one number, or 2": lambda: data.poses(["Walk", "Wave"], [0, 1, 2]),
        "NaN": lambda: data.poses("Walk", [np.nan]),
        "did you mean 'Walk'": lambda: data.poses(["Wave", "Wlak"], 0),
        "between 0 and 1": lambda: poses.blend(poses, [0, 2]),
        "do not go with 2": lambda: poses.blend(poses[:1], 0.5),
        "do not go with 3 instances": lambda: screen.draw(model, instances=[matrix()] * 3, pose=poses),
        "belongs to": lambda: screen.draw(screen.load(square_gltf()), instances=[matrix()] * 2, pose=poses),
        "this is a Poses": lambda: data.triangles(poses),
    }.items():
        with pytest.raises(meshgpu.UsageError, match=message):
            attempt()
    assert not screen.draw(model, instances=np.empty((0, 4, 4)), pose=poses[:0]).any()


@pytest.mark.parametrize("way", ["batched", "unbatched", "small tables", "shadows", "own program"])
@pytest.mark.parametrize("source", list(SOURCES)[:2])
def test_a_crowd_is_drawn_as_its_copies_would_be(screen, source, way):
    model, random, renderer = screen.load(SOURCES[source]()), np.random.default_rng(1), screen.renderer
    poses, _ = some_poses(model.data, random, 40)
    (hiding := model.data.pose()).hide(model.data.submeshes[0])
    poses = poses.blend(hiding, random.random(40) < 0.2)
    places = [matrix(random.uniform(-1.4, 1.4, 3), (random.choice([0.2, -0.2]), 0.2, 0.2)) for _ in poses]
    tints, options = random.uniform(0.3, (1, 1, 1, 3), (40, 4)).clip(0, 1), {}
    renderer.batching = way != "unbatched"
    if way == "small tables":
        screen.ctx._meshgpu.max_table_texels = 300
    if way == "shadows":
        sun = meshgpu.DirectionalLight((1, 0, -3), shadows=True)
        renderer.shading, renderer.lighting = "pbr", meshgpu.Lighting([sun], environment=0.1, shadow_resolution=128)
    if way == "own program":
        vertex = """#version 330 core
        #include "meshgpu/skinning"
        uniform mat4 m_model, m_proj; layout(location = 0) in vec3 in_position;
        void main() { gl_Position = m_proj * m_model * mg_skin() * vec4(in_position, 1.0); }"""
        options["program"] = screen.ctx.program(vertex, "#version 330\nout vec4 c; void main() { c = vec4(1.0); }")
        tints = [None] * 40

    def one_by_one(renderer):
        for place, pose, tint in zip(places, poses, tints, strict=True):
            renderer.draw(model, place, pose=pose, tint=tint, **options)

    expected, stats = screen.frame(one_by_one, projection=PROJECTION), renderer.stats
    got = screen.draw(model, instances=places, pose=poses, tint=None if options else tints, **options)
    assert expected.any() and np.abs(got.astype(int) - expected).max() <= 1
    assert renderer.stats.culled_instances == stats.culled_instances


def test_a_crowd_takes_a_call_for_each_part_and_table_and_is_culled_where_its_clip_takes_it(screen):
    model, screen.ctx._meshgpu.max_table_texels = screen.load(loaded()), 65_536
    seconds = np.tile([0.0, 1.0], 5000)  # the clip ends three metres further on
    side_on = np.array([(0, 0, -1, 0), (0, 1, 0, 0), (1, 0, 0, 0), (0, -1, 0, 1)], "f4")
    picture = screen.draw(model, instances=[side_on] * len(seconds), pose=model.data.poses("walk", seconds))
    stats = screen.renderer.stats
    assert picture.any() and (stats.draw_calls, stats.culled_instances, stats.triangles) == (4, 5000, 5000 * 72)

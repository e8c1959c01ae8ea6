"""What users stored with a release opens whole. The files in stored/ must never be made again."""

import dataclasses
import pickle

import numpy as np
import pytest
from stored_model import SOURCES_OF_FORMAT_2, every_feature_gltf, stored_pose
from support import ROOT, assert_same_picture, matrix, read

import meshgpu
from meshgpu.data.nodes import NodeTree

STORED = ROOT / "tests/stored"


@pytest.fixture
def fresh(write):
    return read(write("every-feature.glb", every_feature_gltf().glb()))


def assert_same_values(got, expected):
    """Field by field, so that a field added later must be there too."""
    assert type(got) is type(expected)
    if isinstance(expected, NodeTree):
        assert_same_values(list(got), list(expected))
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            if field.name != "key":  # a hash of the image file, which each zlib compresses differently
                assert_same_values(getattr(got, field.name), getattr(expected, field.name))
    elif isinstance(expected, list | tuple):
        for pair in zip(got, expected, strict=True):
            assert_same_values(*pair)
    elif isinstance(expected, np.ndarray):
        assert (got.dtype, got.shape) == (expected.dtype, expected.shape) and np.allclose(got, expected, atol=1e-6)
    else:
        assert got == expected


def unpickled():
    return pickle.loads((STORED / "0.1.0.pickle").read_bytes())


@pytest.mark.parametrize(
    "load", [lambda: read(STORED / "0.1.0.mgpu"), lambda: unpickled()[0]], ids=["baked", "pickled"]
)
def test_a_stored_model_is_whole_and_can_be_stored_again(fresh, load):
    for data in (load(), pickle.loads(pickle.dumps(load()))):
        assert_same_values(data, fresh)
        assert data.raycast((3, 0, 5), (0, 0, -1)).part == "glossy"
        for clip in (None, "move", "swell", "snap"):
            assert_same_picture(
                *(meshgpu.render_image(d, size=(64, 64), pose=d.pose(clip, 0.4)) for d in (data, fresh))
            )


def test_a_pickled_pose_is_whole(fresh):
    data, pose = unpickled()
    expected = fresh.pose("move", 0.4)
    expected.hide("wire")
    expected.move("glossy", matrix((0, 0.5, 0)))
    for each in (pose, expected):
        each.set_transform("glossy", scale=2)
    assert np.allclose(data.triangles(pose), fresh.triangles(expected), atol=1e-6)
    assert np.allclose(pose.bounds, expected.bounds, atol=1e-6)


def test_pickled_settings_and_nodes():
    lighting, limits, node = pickle.loads((STORED / "0.1.0-settings.pickle").read_bytes())
    lights = [
        meshgpu.DirectionalLight((0, -1, 0)),
        meshgpu.PointLight((1, 2, 3)),
        meshgpu.SpotLight((0, 0, 1), (0, 0, -1)),
    ]
    assert (lighting, limits) == (meshgpu.Lighting(lights, exposure=2), meshgpu.Limits(seconds=5))
    assert (node.name, node.parent, node.skin, node.extras) == ("tip", 0, None, {})


@pytest.mark.parametrize("name", SOURCES_OF_FORMAT_2)
def test_models_and_poses_stored_beside_format_2_are_whole(write, name):
    fresh, stem = read(write(name, SOURCES_OF_FORMAT_2[name]())), f"format-2-{name.split('.')[0]}"
    pickled, pose, triangles = pickle.loads((STORED / f"{stem}.pickle").read_bytes())
    for data in (read(STORED / f"{stem}.mgpu"), pickled, pickle.loads(pickle.dumps(pickled))):
        assert_same_values(data, fresh)
        for shown in (pose, pose.blend(stored_pose(data), 0.5), stored_pose(data)):
            assert np.allclose(data.triangles(shown), triangles, atol=1e-5)
        assert_same_picture(*(meshgpu.render_image(d, size=(64, 64), pose=pose) for d in (data, fresh)))


def test_settings_and_a_clip_pickled_beside_format_2(fresh):
    lighting, limits, clip, hit, stats = pickle.loads((STORED / "format-2-settings.pickle").read_bytes())
    sky, sun = lighting.environment_map, meshgpu.DirectionalLight((0, -1, 0), shadows=True)
    assert lighting == meshgpu.Lighting([sun], environment_map=sky, sky=True, shadow_distance=40, shadow_resolution=512)
    assert (sky.rotation, sky.pixels.ravel().tolist()) == (0.5, list(range(24)))
    assert (limits, hit.part, stats.draw_calls) == (meshgpu.Limits(seconds=5), "glossy", 3)
    assert np.allclose(*(fresh.triangles(fresh.pose(each, 0.4)) for each in (clip, "move")), atol=1e-6)

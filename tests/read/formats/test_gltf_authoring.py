"""What a level's author wrote into a glTF file: extras, cameras and lights."""

import pickle

import numpy as np
import pyrr
import pytest
from support import BLACK, QUARTERS, centre, codes, four_parts, front, matrix, quarters, read, square_gltf, turn

import meshgpu

EXTRAS = {"spawn": {"kind": "wolf", "loot": [1, None], "dtype": None}, "shape": "é"}


def level():
    gltf = square_gltf(picture=np.full((512, 512, 3), 255), extras={"surface": "ice"})  # large enough to be cached
    gltf.json["scenes"][0]["extras"], gltf.json["meshes"][0]["extras"] = {"gravity": 9.8}, {"solid": True}
    gltf.json["nodes"][0] |= {"extras": EXTRAS, "skin": None}
    rig = gltf.node("rig", translation=(0, 0, 2), scale=(3, 3, 3), extras=[1, 2])
    lens = {"yfov": 0.8, "znear": 0.5, "zfar": 50, "aspectRatio": 2}
    gltf.node(
        "eye", rig, camera=gltf.add("cameras", name="main", type="perspective", perspective=lens), translation=(0, 0, 1)
    )
    lights = [
        {"type": "directional", "name": "sun", "color": [1, 0, 0], "intensity": 2},
        {"type": "point", "range": 7},
        {"type": "spot", "spot": {"innerConeAngle": 0.1, "outerConeAngle": 0.3}},
    ]
    gltf.json["extensions"] = {"KHR_lights_punctual": {"lights": lights}}
    gltf.use("KHR_lights_punctual", required=True)
    for at in range(3):
        gltf.node(
            f"lamp{at}", rig, extensions={"KHR_lights_punctual": {"light": at}}, rotation=turn("y", 90 * (at == 2))
        )
    gltf.clip("rise", [(rig, "translation", [0, 1], [[0, 0, 2], [0, 4, 2]])])
    return gltf


@pytest.mark.parametrize("way", ["read", "cached", "baked", "pickled"])
def test_extras_cameras_and_lights_survive(write, tmp_path, cache_folder, way):
    data = read(path := write("level.glb", level().glb()))
    assert list(cache_folder.iterdir())
    data = {
        "read": lambda: data,
        "cached": lambda: read(path),
        "baked": lambda: read(meshgpu.bake(path, tmp_path)[0].output),
        "pickled": lambda: pickle.loads(pickle.dumps(data)),
    }[way]()
    assert [node.extras for node in data.nodes[:3]] == [EXTRAS, [1, 2], {}] and not data.warnings
    assert (data.extras, data.submeshes[0].extras, data.materials[0].extras) == (
        {"gravity": 9.8},
        {"solid": True},
        {"surface": "ice"},
    )
    [camera], (sun, bulb, spot) = data.cameras, data.lights
    assert (camera.name, camera.node) == ("main", 2) and np.allclose(camera.view, matrix((0, 0, -5)))
    assert np.allclose(camera.projection(), pyrr.matrix44.create_perspective_projection(np.degrees(0.8), 2, 0.5, 50))
    assert sun == meshgpu.DirectionalLight((0, 0, -1), (1, 0, 0), 2, "sun", 3)
    assert bulb == meshgpu.PointLight((0, 0, 2), intensity=1, range=7, name="lamp1", node=4)
    assert np.allclose([*spot.direction, spot.inner_angle, spot.outer_angle], [-1, 0, 0, 0.1, 0.3], atol=1e-6)


def test_cameras_and_lights_follow_a_pose():
    pose = read(level().glb()).pose("rise", 0.5)
    assert np.allclose(pose.cameras[0].view, matrix((0, -2, -5))) and np.allclose(pose.lights[1].position, (0, 2, 2))
    pose.hide("lamp1")
    assert [light.name for light in pose.lights] == ["sun", "lamp2"]


def test_lights_stay_off_until_they_are_taken():
    data = read(level().glb())

    def lit(lights):
        return centre(front(data, shading="pbr", lighting=meshgpu.Lighting(lights, environment=0))).tolist()

    assert lit([]) == BLACK and lit(data.lights[:1])[0] > 150 and lit(data.lights[:1])[1:] == [0, 0]


def test_a_turned_and_scaled_level_looks_the_same_through_its_camera():
    pictures = []
    for options in ({}, {"up": "z", "scale": 0.01}):
        data = read(level().glb(), **options)
        [camera], lighting = data.cameras, meshgpu.Lighting(data.lights[1:], environment=0, exposure=5)
        pictures.append(
            front(data, shading="pbr", lighting=lighting, view=camera.view, projection=camera.projection(1))
        )
    assert np.abs(np.subtract(*pictures, dtype=int)).max() <= 1 and centre(pictures[0]).min() > 100
    assert data.nodes[1].extras == EXTRAS


@pytest.mark.parametrize(
    "camera",
    [
        {"type": "perspective", "perspective": {"yfov": 2 * np.arctan(1 / 4), "znear": 0.5}},
        {"type": "orthographic", "orthographic": {"xmag": 1, "ymag": 1, "znear": 0, "zfar": 9}},
    ],
    ids=["infinite", "orthographic"],
)
def test_pictures_through_a_files_camera(camera):
    gltf = four_parts()
    gltf.node(camera=gltf.add("cameras", **camera), translation=(0, 0, 4), rotation=turn("z", 180))
    [camera] = (data := read(gltf.glb())).cameras
    picture = front(data, view=camera.view, projection=camera.projection())
    assert quarters(picture) == QUARTERS[::-1] and picture[..., 3].all()
    assert np.count_nonzero(front(data, view=camera.view, projection=camera.projection(2))[0, :, 3]) == 32


def test_a_bad_camera_or_light_costs_only_a_warning():
    gltf = level()
    del gltf.json["cameras"][0]["perspective"]["yfov"]
    gltf.json["extensions"]["KHR_lights_punctual"]["lights"][0]["type"] = "area"
    data = read(gltf.glb())
    assert (data.cameras, len(data.lights), codes(data)) == ([], 2, ["bad-value"] * 2)


def test_metadata_extensions_give_no_warning():
    gltf = square_gltf()
    gltf.use("KHR_xmp_json_ld")
    assert not read(gltf.glb()).warnings


def test_extras_that_json_cannot_hold_are_a_clear_error(tmp_path):
    data = read(square_gltf().glb())
    data.nodes[0].extras["count"] = np.int64(3)
    assert read(meshgpu.bake(data, tmp_path)[0].output).nodes[0].extras == {"count": 3}
    data.extras["owner"] = object()
    assert "only if JSON can hold them" in str(meshgpu.bake(data, tmp_path)[0].error)

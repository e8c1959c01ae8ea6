"""Clips from other files, and from other figures."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from figures import BONES, loaded
from support import ASSETS, read, square_gltf, turn

import meshgpu
from assets import shapes
from assets.fbx_writer import Fbx
from assets.gltf_writer import Gltf

EXPORTS = {
    "glTF": {},
    "Blender's FBX": {"unit": 100, "tilt": turn("x", -90), "keys_armature": True},
    "the same, saved in mid-clip": {"unit": 100, "tilt": turn("x", -90), "keys_armature": True, "rests_at": 2},
    "Z up": {"tilt": turn("x", -90), "prefix": "mixamorig1:"},
    "Mixamo through Blender": {"unit": 0.01, "tilt": turn("x", 90), "prefix": "mixamorig:"},
    "inches": {"unit": 0.0254, "prefix": "mixamorig"},
    "facing away": {"tilt": turn("y", 180)},
}
PLACE = (5, 0, -2), turn("y", 30)
Z_UP = (0, 0, 0), turn("x", 90)


def assert_same_motion(data, clip, expected=None, atol=2e-4):
    for seconds in (0, 0.3, 1):
        got, wanted = (data.triangles(data.pose(each, seconds)) for each in (clip, expected or "walk"))
        assert np.allclose(got, wanted, atol=atol)


@pytest.mark.parametrize(("model", "clip"), list(product(EXPORTS, repeat=2)))
def test_a_clip_moves_a_figure_as_its_own_does_however_the_two_were_exported(model, clip):
    assert_same_motion(loaded(**EXPORTS[model]), loaded(**EXPORTS[clip]).animations[0])


@pytest.mark.parametrize("clip", ["glTF", "Blender's FBX", "Mixamo through Blender"])
@pytest.mark.parametrize(("options", "ways"), [({}, {"place": PLACE}), ({"up": "z", "scale": 0.01}, {"place": Z_UP})])
def test_the_figure_stays_where_its_file_or_the_caller_put_it(options, ways, clip):
    assert_same_motion(loaded(options, **ways), loaded(**EXPORTS[clip]).animations[0])


def test_tangents_are_converted_too():
    clip = loaded(unit=0.01, tilt=turn("x", 90), cubic=True).animations[0]
    assert_same_motion(loaded(cubic=True), clip)


def test_a_rigid_part_takes_a_clip_from_an_exporter_with_other_axes():
    def door(tilt, unit):
        gltf = square_gltf()
        gltf.json["nodes"][0] |= {"rotation": tilt.tolist(), "scale": [unit] * 3}
        gltf.clip("open", [(0, "rotation", [0], [tilt]), (0, "scale", [0, 1], [[unit] * 3, [unit, unit, 2 * unit]])])
        return read(gltf.glb())

    ours, clip = door(turn("x", 0), 1), door(turn("x", -90), 100).animations[0]
    assert np.allclose(ours.pose(clip, 1).matrix(0), np.diag([1, 2, 1, 1]), atol=1e-5)


def test_namesakes_are_told_apart_by_their_parents():
    def cart(*sides):
        gltf = Gltf()
        for side in sides:
            wheel = gltf.node("wheel", gltf.node(side), mesh=gltf.mesh(shapes.square()))
            gltf.clip(side, [(wheel, "translation", [0], [(0, 7, 0)])])
        return read(gltf.glb())

    data = cart("Left", "Right", "Spare")
    pose = data.pose(cart("Right", "Left").animations[0])
    assert [pose.matrix(node)[3, 1] for node in (1, 3, 5)] == [0, 7, 0]


def test_a_clip_that_moves_little_of_what_it_names_says_so_once(caplog):
    data, clip = read(square_gltf().glb()), loaded().animations[0]
    data.nodes = [replace(data.nodes[0], name="hand")]
    for _ in range(2):
        data.pose(clip), data.poses(clip, [0, 1])
    assert len(caplog.records) == 1 and "moves only 1 of the 6 nodes" in caplog.text


def test_a_clip_is_found_without_its_armatures_name():
    data = loaded()
    [clip] = data.animations
    data.animations = [replace(clip, name=name) for name in ("Rig|Walk", "Rig|Run", "Dog|Run", "Rig|Moonwalk")]
    assert_same_motion(data, "Walk", "Rig|Walk")
    with pytest.raises(meshgpu.UsageError, match=r"Rig\|Run"):
        data.pose("Run")


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize("build", [{"size": 2}, {"legs": 0.5}, {"legs": 1.3, "unit": 0.01, "tilt": turn("x", 90)}])
def test_retargeting_keeps_the_bones_and_scales_the_travel(build, export, caplog):
    data = loaded(**build)
    assert_same_motion(data, data.retarget(loaded(**EXPORTS[export]).animations[0]), atol=1e-3)
    assert not caplog.records


@pytest.mark.parametrize("export", ["glTF", "Blender's FBX"])
def test_in_place_keeps_only_the_vertical_travel(export):
    data = loaded(**EXPORTS[export])
    clip = data.retarget(loaded(size=2).animations[0], in_place=True)
    hips = [data.pose(clip, seconds).matrix("hips")[3, :3] for seconds in (0, 0.5, 1)]
    assert np.allclose(hips, [(0, 1, 0), (0, 1.2, 0), (0, 1, 0)], atol=1e-4)


def test_names_map_joints_and_the_result_can_be_stored(tmp_path):
    data, clip = loaded(legs=2), loaded(prefix="Bip01 ").animations[0]
    with pytest.raises(meshgpu.UsageError, match="names="):
        data.retarget(clip)
    with pytest.raises(meshgpu.UsageError, match="did you mean 'hips'"):
        data.retarget(clip, {"Bip01 hips": "hip"})
    data.animations.append(replace(data.retarget(clip, {f"Bip01 {name}": name for name in BONES}), name="theirs"))
    for stored in (read(meshgpu.bake(data, tmp_path)[0].output), pickle.loads(pickle.dumps(data))):
        assert_same_motion(stored, "theirs")


def test_a_baked_or_pickled_clip_still_knows_its_skeleton(tmp_path):
    theirs, data = loaded(**EXPORTS["Blender's FBX"]), loaded()
    assert_same_motion(data, pickle.loads(pickle.dumps(theirs.animations[0])))
    assert_same_motion(data, read(meshgpu.bake(theirs, tmp_path / "a")[0].output).animations[0])
    data.animations.append(replace(theirs.animations[0], name="theirs"))
    assert_same_motion(read(meshgpu.bake(data, tmp_path / "b")[0].output, scale=2), "theirs")


def test_retargeting_a_clip_to_its_own_figure_changes_nothing():
    robot = read(ASSETS / "robot.glb")
    assert_same_motion(robot, robot.retarget("Walk"), "Walk")


def test_bones_along_other_axes_are_warned_of(caplog):
    fbx = Fbx()
    layer, node = fbx.take("wave"), None
    for name in ("hips", "chest", "hand"):
        node = fbx.node(name, *filter(None, [node]), t=(0, 0, 0.3))
        fbx.animate(layer, node, "Lcl Rotation", X={"times": [0, 1], "values": [0, 20]})
    loaded().retarget(read(fbx.binary()).animations[0])
    assert "other axes" in caplog.text

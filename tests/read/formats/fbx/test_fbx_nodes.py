"""FBX's transforms, hidden nodes, user properties, cameras and lights."""

import json
import pickle

import numpy as np
import pytest
from pyrr import matrix44
from support import CORNERS_OF_A_SQUARE, codes, fbx_square, front, matrix, read

import meshgpu
from assets.fbx_writer import Fbx
from meshgpu.cli import main

ORDERS = ["xyz", "xzy", "yzx", "yxz", "zxy", "zyx"]


def turned(degrees, order="xyz"):
    result = np.eye(4)
    for axis in map("xyz".index, order):
        result = result @ matrix44.create_from_axis_rotation(np.eye(3)[axis], np.radians(degrees[axis]))
    return result


@pytest.mark.parametrize("order", range(6))
@pytest.mark.parametrize("is_active", [True, False])
def test_pivots_offsets_and_rotation_orders(order, is_active):
    names = [
        "t",
        "r",
        "s",
        "PreRotation",
        "PostRotation",
        "RotationOffset",
        "RotationPivot",
        "ScalingOffset",
        "ScalingPivot",
    ]
    values = np.random.default_rng(order).uniform(0.5, 2, (9, 3)) * np.array([1, 40, 1, 40, 40, 1, 1, 1, 1])[:, None]
    t, r, s, before, after, r_offset, r_pivot, s_offset, s_pivot = values
    fbx, _, _ = fbx_square(
        **dict(zip(names, map(tuple, values), strict=True)), RotationOrder=order, RotationActive=is_active
    )
    rotation = turned(after).T @ turned(r, ORDERS[order]) @ turned(before) if is_active else turned(r)
    expected = matrix(-s_pivot) @ matrix(s_pivot + s_offset - r_pivot, s) @ rotation @ matrix(r_pivot + r_offset + t)
    assert np.allclose(read(fbx.binary()).pose().matrix("square"), expected, atol=1e-5)


@pytest.mark.parametrize(("kind", "scale"), [(0, (2, 1, 1)), (1, (1, 2, 1)), (2, (1, 1, 1))])
def test_the_three_ways_to_inherit_scale(kind, scale):
    fbx, parent, _ = fbx_square(s=(2, 1, 1))
    fbx.node("child", parent, t=(1, 0, 0), r=(0, 0, 90), InheritType=kind)
    expected = matrix(scale=scale) @ turned((0, 0, 90)) @ matrix((2, 0, 0))
    assert np.allclose(read(fbx.binary()).pose().matrix("child"), expected, atol=1e-6)


def test_axes_and_units_become_y_up_and_metres():
    fbx = Fbx(UnitScaleFactor=2.54, UpAxis=2, FrontAxis=1, FrontAxisSign=-1)
    fbx.mesh(fbx.node("mark", t=(0, 0, 100)), [(0, 0, 0), (100, 0, 0), (0, 200, 0)], [range(3)])
    ours, theirs = read(fbx.binary()), read(fbx.binary(), importer="assimp")
    assert np.allclose(ours.bounds, [[0, 2.54, -5.08], [2.54, 2.54, 0]])
    assert np.allclose(ours.nodes.matrices, theirs.nodes.matrices, atol=1e-6)


def test_nodes_of_one_name_or_of_none_are_named_as_by_assimp():
    fbx, node, _ = fbx_square()
    fbx.node("arm", fbx.node("arm", node))
    fbx.node("", fbx.node("arm"))
    assert read(fbx.binary()).nodes.names == read(fbx.binary(), importer="assimp").nodes.names


def with_a_hidden_square():
    fbx, _, mesh = fbx_square(t=(5, 0, 0))
    fbx.connect(mesh, fbx.node("secret", fbx.node("drawer", Visibility=0.0)))
    return read(fbx.binary(), up="-y")


def test_hidden_nodes_start_hidden_and_can_be_shown(tmp_path):
    original = with_a_hidden_square()
    for data in (original, pickle.loads(pickle.dumps(original)), read(meshgpu.bake(original, tmp_path)[0].output)):
        assert [node.name for node in data.nodes if node.hidden] == ["drawer"]
        pose = data.pose()
        assert len(data.triangles()) == len(data.triangles(pose)) == 2 and data.bounds[0, 0] == 4
        assert not front(data)[..., 3].any() and data.raycast((0, 0, 1), (0, 0, -1)) is None
        pose.show("drawer")
        assert front(data, pose=pose)[..., 3].all() and len(data.triangles(pose)) == 4


def test_a_child_that_does_not_inherit_visibility_shows():
    fbx, bone, mesh = fbx_square(Visibility=0.0)
    fbx.connect(mesh, fbx.node("sword", bone, t=(5, 0, 0), **{"Visibility Inheritance": 0}))
    fbx.connect(mesh, fbx.node("sheath", bone, t=(9, 0, 0)))
    data = read(fbx.binary())
    pose = data.pose()
    pose.show("square")
    assert (data.bounds[:, 0].tolist(), pose.bounds[:, 0].tolist()) == ([4, 6], [-1, 6])


def test_a_model_that_is_all_hidden_shows():
    data = read(fbx_square(Visibility=0.0)[0].binary())
    assert (len(data.triangles()), codes(data)) == (2, ["opacity-ignored"])


def test_of_an_lod_group_only_the_finest_level_shows():
    fbx = Fbx()
    group = fbx.node("tree", subtype="LodGroup")
    fbx.mesh(fbx.node("fine", group), CORNERS_OF_A_SQUARE, [range(4)])
    fbx.mesh(fbx.node("coarse", group), CORNERS_OF_A_SQUARE, [range(3)])
    data = read(fbx.binary())
    assert (len(data.submeshes), len(data.triangles())) == (2, 2)


@pytest.mark.parametrize("version", [6100, 7400])
def test_user_properties_become_extras(version):
    fbx, node, _ = fbx_square(version)
    fbx.set(node, {"health": 3, "kind": "crate", "breaks": True, "drop": (0, 1, 2)}, flags="A+U")
    fbx.set(fbx.material("wood", node), {"friction": 0.5}, flags="U")
    data = read(fbx.text())
    assert data.nodes[1].extras == {"health": 3, "kind": "crate", "breaks": True, "drop": [0, 1, 2]}
    assert (data.nodes[1].extras["breaks"] is True, data.materials[0].extras) == (True, {"friction": 0.5})


def test_a_camera_looks_along_x_or_at_its_target(tmp_path):
    fbx, square, _ = fbx_square()
    lens = {"ApertureMode": 1, "FieldOfView": 90.0, "FilmWidth": 1.0, "FilmHeight": 1.0, "NearPlane": 0.1}
    for node in (
        fbx.node("fixed", subtype="Camera", t=(0, 0, 2), r=(0, 90, 0)),
        fbx.node("aimed", subtype="Camera", t=(0, 0, 2)),
    ):
        fbx.add("NodeAttribute", "", "Camera", node, properties=lens)
    fbx.connect(square, node, "LookAtProperty")
    data = read(meshgpu.bake(read(fbx.binary()), tmp_path)[0].output)
    assert [camera.name for camera in data.cameras] == ["fixed", "aimed"]
    for camera in (*data.cameras, *data.pose().cameras):
        covered = front(data, view=camera.view, projection=camera.projection())[..., 3] > 0
        assert covered[16:48, 16:48].all() and covered.mean() == 0.25


def test_lights_shine_along_minus_y():
    fbx, _, _ = fbx_square()
    spot = {"LightType": 2, "Intensity": 200.0, "Color": (1, 0, 0), "InnerAngle": 30.0, "OuterAngle": 60.0}
    fbx.add(
        "NodeAttribute", "", "Light", fbx.node("torch", subtype="Light", t=(0, 0, 1), r=(90, 0, 0)), properties=spot
    )
    data = read(fbx.binary())
    [light] = data.lights
    assert (light.name, light.position, light.direction) == ("torch", (0, 0, 1), pytest.approx((0, 0, -1), abs=1e-6))
    assert (light.intensity, light.inner_angle, light.outer_angle) == pytest.approx(
        np.pi * np.array([2, 1 / 12, 1 / 6])
    )
    picture = front(data, shading="pbr", lighting=meshgpu.Lighting(data.lights, environment=0))
    assert picture[32, 32, 0] > 200 and picture[2, 2, 0] < 30


def test_in_blender_a_hidden_parent_hides_no_child():
    fbx, _, mesh = fbx_square(fbx=Fbx(creator="Blender (stable FBX IO) - 3.4.1 - 4.37.5"))
    fbx.connect(mesh, fbx.node("child", fbx.node("empty", Visibility=0.0)))
    assert len(read(fbx.binary()).triangles()) == 4


def test_info_counts_what_is_drawn_and_names_what_is_hidden(tmp_path, capsys):
    assert main(["info", str(meshgpu.bake(with_a_hidden_square(), tmp_path)[0].output), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["triangles"], facts["hidden"]) == (2, ["drawer"])

"""Clips, skins and morph targets."""

import numpy as np
import pytest
from support import (
    ASSETS,
    BLACK,
    BOTH_IMPORTERS,
    GREEN,
    centre,
    codes,
    exported,
    front,
    in_order,
    matrix,
    quarters,
    read,
    square_gltf,
    turn,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf

SMALL = shapes.square().placed(scale=0.5)


def animated(path, times, values, interpolation="LINEAR", **options):
    gltf = square_gltf()
    gltf.clip("move", [(0, path, times, values)], interpolation)
    return read(gltf.glb(), **options)


def x_at(data, seconds, **options):
    return data.pose(0, seconds, **options).matrix("square")[3, 0]


def along_x(*values):
    return np.outer(values, (1, 0, 0))


def degrees_of(pose):
    x, y, *_ = pose.matrix("square")[0]
    return np.degrees(np.arctan2(y, x))


@pytest.mark.parametrize("importer", ["auto", "assimp"])
def test_linear_and_step_keys_loop_and_clamp(importer):
    data = animated("translation", [0.5, 1, 2], along_x(1, 3, 7), importer=importer)
    assert [(clip.name, clip.duration) for clip in data.animations] == [("move", 2)]
    assert [x_at(data, t) for t in (0, 0.75, 1.5, 2, 2.75, -0.5)] == pytest.approx([1, 2, 5, 7, 2, 5])
    assert [x_at(data, t, loop=False) for t in (-1, 9)] == [1, 7]


def test_step_keys():
    data = animated("translation", [0, 0.1, 0.3], along_x(1, 3, 7), "STEP")
    assert [x_at(data, t) for t in (0.09, 0.1, 0.29, 0.3)] == [1, 3, 3, 7]


def test_cubic_keys_follow_the_specifications_formula():
    data = animated("translation", [1, 3], along_x(9, 1, 2, -4, 5, 9), "CUBICSPLINE")
    for t in (0, 0.25, 0.7, 1):
        expected = (
            (2 * t**3 - 3 * t**2 + 1) * 1
            + 2 * (t**3 - 2 * t**2 + t) * 2
            + (3 * t**2 - 2 * t**3) * 5
            + 2 * (t**3 - t**2) * -4
        )
        assert x_at(data, 1 + 2 * t) == pytest.approx(expected, abs=1e-5)
    turning = animated(
        "rotation",
        [0, 1],
        np.outer([0, 1, 0], turn("z", 0)).tolist() + np.outer([0, 1, 0], turn("z", 90)).tolist(),
        "CUBICSPLINE",
    )
    assert np.allclose(turning.pose(0, 0.5).matrix(0)[0], [0.5**0.5, 0.5**0.5, 0, 0], atol=1e-6)


def test_rotations_take_the_short_way_at_an_even_pace():
    data = animated("rotation", [0, 1], [turn("z", 20), -turn("z", 180)])
    assert [degrees_of(data.pose(0, t)) for t in (0.25, 0.5)] == pytest.approx([60, 100], abs=1e-3)


def test_poses_blend_and_joints_can_be_set_on_top():
    data = animated("rotation", [0, 1], [turn("z", 170), turn("z", -150)])
    start, end = data.pose(0, 0), data.pose(0, 1)
    end.move("square", matrix((0, 0, 8)))
    mixed = start.blend(end, 0.125)
    assert (degrees_of(mixed), mixed.matrix(0)[3, 2], degrees_of(start)) == pytest.approx((175, 1, 170), abs=1e-3)


def test_orientation_holds_under_an_animated_root():
    data = animated("translation", [0, 1], [(0, 0, 0), (0, 0, 1)], up="z", scale=2)
    assert data.pose(0, 1).matrix("square")[3].tolist() == [0, 2, 0, 1]


def skinned(joints, weights, joint_count=2, **attributes):
    gltf = Gltf()
    for at in range(joint_count):
        gltf.node(f"joint{at}", translation=(at, 0, 0))
    influences = {
        "JOINTS_0": np.broadcast_to(joints, (4, 4)),
        "WEIGHTS_0": np.broadcast_to(weights, (4, 4)),
        **attributes,
    }
    skin = gltf.add("skins", joints=list(range(joint_count)))
    gltf.node(
        "square", mesh=gltf.mesh(SMALL, gltf.material((0, 1, 0)), **influences), skin=skin, translation=(0, 50, 0)
    )
    return gltf


def middle(data, pose=None):
    return (pose or data).bounds.mean(axis=0).tolist()


def test_the_four_strongest_influences_are_kept_and_renormalised():
    more = {"JOINTS_1": np.tile([4, 5, 0, 0], (4, 1)), "WEIGHTS_1": np.tile([0.2, 0.3, 0, 0], (4, 1))}
    data = read(skinned([0, 1, 2, 3], [0.04, 0.2, 0.06, 0.2], 6, **more).glb())
    assert middle(data) == pytest.approx([(0.2 * (1 + 3 + 4) + 0.3 * 5) / 0.9, 0, 0])


@pytest.mark.parametrize(
    ("joints", "weights", "expected"),
    [([1, 9, 0, 0], [0.5, 0.5, 0, 0], [1, 0, 0]), ([1, 0, 0, 0], [1, np.nan, -1, 0], [1, 0, 0]), (0, 0, [0, 50, 0])],
)
def test_bad_influences_warn_and_unweighted_vertices_follow_their_node(joints, weights, expected):
    data = read(skinned(joints, weights).glb())
    assert (middle(data), codes(data)) == (expected, ["bad-skin"])
    assert centre(front(data, view=matrix(np.negative(expected)))).tolist() == GREEN


def test_bad_keys_warn_and_the_rest_plays():
    unsorted, with_nan = (
        animated("translation", [1, 0], along_x(4, 0)),
        animated("translation", [0, 0.1, 1], along_x(0, np.nan, 4)),
    )
    gltf = square_gltf()
    gltf.clip("move", [(7, "scale", [0], [(1, 1, 1)]), (0, "translation", [0, 1], along_x(0, 4))])
    for data in (unsorted, with_nan, read(gltf.glb())):
        assert (x_at(data, 0.25), codes(data)) == (pytest.approx(1), ["bad-animation"])


@pytest.mark.parametrize("layout", ["soa", "planar", "aos"])
def test_hundreds_of_joints_on_the_gpu(screen, layout):
    model = screen.load(skinned([499, 300, 0, 0], [0.5, 0.5, 0, 0], 500), layout=layout)
    pose = model.data.pose()
    pose.set_transform(["joint499", "joint300"], translation=[(2, 1, 0), (-1, 0, 0)])
    assert quarters(screen.draw(model, pose=pose)) == [BLACK, GREEN, BLACK, BLACK]
    assert quarters(screen.draw(model, matrix((-400, -0.5, 0)))) == [BLACK, BLACK, GREEN, BLACK]


def test_skinned_normals_turn_with_their_joint():
    data = read(skinned(0, [1, 0, 0, 0]).glb())
    pose = data.pose()
    pose.set_transform("joint0", rotation=turn("y", 30))
    assert np.allclose(centre(front(data, pose=pose, shading="normals")) / 127.5 - 1, [0.5, 0, 0.75**0.5], atol=0.01)


def morphed(count):
    gltf = Gltf()
    gltf.node("first", mesh=gltf.mesh(SMALL.placed((0, 0, 50)), targets={"other": SMALL.positions}))
    targets = {f"shape{at}": np.tile([at + 1, 0, 0], (4, 1)) for at in range(count)}
    gltf.node("square", mesh=gltf.mesh(SMALL, gltf.material((0, 1, 0)), targets=targets))
    gltf.json["meshes"][1]["weights"] = [0.5] + [0] * (count - 1)
    gltf.json["meshes"][1]["primitives"][0]["targets"][-1]["NORMAL"] = gltf.accessor(np.tile([0, 10, 0], (4, 1)))
    gltf.clip("move", [(1, "weights", [0, 1], np.append(np.zeros(2 * count - 1), 0.1))])
    return gltf


def test_seventy_morph_targets_with_normals_and_culling():
    data = read(morphed(70).glb())
    pose = data.pose("move", 1)
    assert (data.pose().weight("shape0"), pose.weight(69, "square")) == pytest.approx((0.5, 0.1))
    pose.set_weight("shape1", 1.5)
    pose.hide("first")
    assert middle(data, pose) == pytest.approx([10, 0, 0])
    shown = centre(front(data, pose=pose, shading="normals", view=matrix((-10, 0, 0))))
    assert np.allclose(shown / 127.5 - 1, [0, 0.5**0.5, 0.5**0.5], atol=0.01)


@pytest.mark.parametrize("clip", [None, "Walk", "Wave"])
def test_raycasts_triangles_and_bounds_agree_with_the_gpu(clip):
    data = read(ASSETS / "robot.glb")
    pose = data.pose(clip, 1.35)
    drawn = front(data, pose=pose, view=matrix((0, -1, 0)), size=(24, 24))[..., 3] > 0
    steps = (np.arange(24) + 0.5) / 12 - 1
    hit = np.array([[data.raycast((x, 1 - y, 5), (0, 0, -1), pose) is not None for x in steps] for y in steps])
    assert drawn.sum() > 50 and np.count_nonzero(drawn != hit) <= 1
    corners = data.triangles(pose).reshape(-1, 3)
    assert np.allclose(pose.bounds, [corners.min(axis=0), corners.max(axis=0)], atol=1e-5)


def test_a_clip_from_a_file_without_a_mesh_plays_by_node_name():
    library = Gltf()
    library.node("extra")
    library.clip("slide", [(library.node("joint1"), "translation", [0, 1], along_x(0, 4))])
    [clip] = read(library.glb()).animations
    data = read(skinned(1, [1, 0, 0, 0]).glb())
    assert middle(data, data.pose(clip, 0.5)) == pytest.approx([2, 0, 0])
    with pytest.raises(meshgpu.UsageError, match="joint1"):
        read(square_gltf().glb()).pose(clip)


@pytest.mark.parametrize(("format", "suffix"), [(None, "glb"), ("collada", "dae"), ("fbx", "fbx")])
@pytest.mark.assimp_library
def test_skins_and_clips_through_assimp(write, tmp_path, format, suffix):
    gltf = skinned([0, 1, 0, 0], [0.25, 0.75, 0, 0])
    del gltf.json["nodes"][2]["translation"]
    gltf.json["skins"][0]["inverseBindMatrices"] = gltf.accessor([matrix(), matrix((-1, 0, 0))])
    times = [0, 1, 2]
    keys = {
        "translation": along_x(1, 2, 3),
        "rotation": [turn("z", angle) for angle in (0, 30, 60)],
        "scale": np.ones((3, 3)),
    }
    gltf.clip("move", [(1, path, times, values) for path, values in keys.items()])
    path = write("m.glb", gltf.glb())
    direct = read(path)
    data = read(exported(path, tmp_path / f"m.{suffix}", format) if format else path, importer="assimp")
    unit = 0.01 if format == "fbx" else 1
    for share in (0.5, 1):
        got, expected = (
            model.triangles(model.pose(0, share * model.animations[0].duration)) for model in (data, direct)
        )
        assert np.allclose(in_order(got / unit), in_order(expected), atol=1e-3)


@pytest.mark.assimp_library
def test_morph_targets_through_assimp():
    content = morphed(5).glb()
    direct, data = read(content), read(content, importer="assimp")
    for clip in (None, 0):
        assert np.allclose(data.triangles(data.pose(clip, 0.5)), direct.triangles(direct.pose(clip, 0.5)), atol=1e-5)


def fbx_with_a_pivot(pivot_property):
    """A triangle that turns a quarter about z in one second."""
    return f"""; FBX 7.4.0 project file
FBXHeaderExtension: {{ \n FBXVersion: 7400 \n }}
GlobalSettings: {{ \n Properties70: {{ \n P: "UnitScaleFactor", "double", "Number", "",100 \n }} \n }}
Objects: {{
 Geometry: 1, "Geometry::", "Mesh" {{
  Vertices: *9 {{ \n a: 0,0,0,1,0,0,0,1,0 \n }} \n PolygonVertexIndex: *3 {{ \n a: 0,1,-3 \n }} \n }}
 Model: 2, "Model::door", "Mesh" {{ \n Version: 232 \n Properties70: {{ \n {pivot_property} \n }} \n }}
 AnimationStack: 3, "AnimStack::open", "" {{ \n }}
 AnimationLayer: 4, "AnimLayer::base", "" {{ \n }}
 AnimationCurveNode: 5, "AnimCurveNode::R", "" {{ \n }}
 AnimationCurve: 6, "AnimCurve::", "" {{
  KeyTime: *2 {{ \n a: 0,46186158000 \n }} \n KeyValueFloat: *2 {{ \n a: 0,90 \n }}
 }}
}}
Connections: {{
 C: "OO",2,0 \n C: "OO",1,2 \n C: "OO",4,3 \n C: "OO",5,4 \n C: "OP",5,2,"Lcl Rotation" \n C: "OP",6,5,"d|Z"
}}
""".encode()


@pytest.mark.parametrize("importer", ["auto", "assimp"])
def test_fbx_pivots_are_folded_into_their_node(importer):
    data = read(fbx_with_a_pivot('P: "RotationPivot", "Vector3D", "Vector", "",2,0,0'), importer=importer)
    assert data.nodes.names[1:] == ["door"]
    for seconds in (0.3, 1):
        angle = seconds * np.pi / 2
        assert np.allclose(
            data.pose("open", seconds).matrix("door")[3, :2], [2 - 2 * np.cos(angle), -2 * np.sin(angle)], atol=1e-3
        )
    plain = read(fbx_with_a_pivot(""), importer=importer)
    assert np.allclose(plain.triangles(plain.pose(data.animations[0], 1)), data.triangles(data.pose(0, 1)), atol=1e-5)


@pytest.mark.parametrize("importer", BOTH_IMPORTERS)
def test_fbx_blend_shapes_and_their_clip(importer):
    shape = """
 Deformer: 7, "Deformer::", "BlendShape" { \n }
 Deformer: 8, "SubDeformer::Tall", "BlendShapeChannel" { \n DeformPercent: 0 \n FullWeights: *1 { \n a: 100 \n } \n }
 Geometry: 9, "Geometry::Tall", "Shape" {
  Indexes: *1 { \n a: 2 \n } \n Vertices: *3 { \n a: 0,10,0 \n } \n Normals: *3 { \n a: 0,0,0 \n }
 }
 AnimationStack"""
    links = 'C: "OO",7,1 \n C: "OO",8,7 \n C: "OO",9,8 \n C: "OP",5,8,"DeformPercent" \n C: "OP",6,5,"d|DeformPercent"'
    text = fbx_with_a_pivot("").decode().replace("\n AnimationStack", shape).replace("::R", "::DeformPercent")
    data = read(text.replace('C: "OP",5,2,"Lcl Rotation" \n C: "OP",6,5,"d|Z"', links).encode(), importer=importer)
    assert (data.submeshes[0].morph_targets, data.bounds[1, 1]) == (("Tall",), pytest.approx(1))
    assert data.pose("open", 0.5).bounds[1, 1] == pytest.approx(1 + 10 * 0.45)


@pytest.mark.parametrize("amount", [0.25, 1])
def test_only_the_parts_given_blend(amount):
    robot = read(ASSETS / "robot.glb")
    walk, wave = robot.pose("Walk", 0.3), robot.pose("Wave", 0.3)
    wave.set_weight("Blink", 1)
    wave.hide(["Hand.R", "Hand.L"])
    arm = robot.nodes[robot.nodes[walk.find("Hand.R")].parent].parent
    mixed, whole = walk.blend(wave, amount, parts=robot.nodes[arm].name), walk.blend(wave, amount)
    for index, node in enumerate(robot.nodes):
        if node.parent is not None:
            expected = whole if arm in (index, node.parent, robot.nodes[node.parent].parent) else walk
            local = [pose.matrix(index) @ np.linalg.inv(pose.matrix(node.parent)) for pose in (mixed, expected)]
            assert np.allclose(*local, atol=1e-5)
    assert not np.allclose(mixed.matrix("Hand.R"), walk.matrix("Hand.R"), atol=0.01)
    assert mixed.weight("Blink") == walk.weight("Blink")
    everything = walk.blend(wave, amount, [index for index, node in enumerate(robot.nodes) if node.parent is None])
    assert np.allclose(robot.triangles(everything), robot.triangles(whole))


def test_a_clips_channels_read_as_the_file_has_them():
    [clip] = animated("translation", [1, 3], along_x(9, 1, 2, -4, 5, 9), "CUBICSPLINE").animations
    [channel] = clip.channels
    assert (channel.node, channel.node_name, channel.path, channel.interpolation) == (
        0,
        "square",
        "translation",
        "cubic",
    )
    assert (channel.times.tolist(), channel.values[..., 0].tolist()) == ([1, 3], [[9, 1, 2], [-4, 5, 9]])


def test_keys_that_are_quantized_strided_or_unaligned_among_plain_ones():
    gltf = square_gltf()
    tracks = {"translation": along_x(0, 4), "rotation": [turn("z", 0)] * 2, "scale": [(1, 1, 1), (1, 1, 3)]}
    gltf.clip("move", [(0, path, [0, 1], values) for path, values in tracks.items()])
    moved, turned, _ = gltf.json["animations"][0]["samplers"]
    turned["output"] = gltf.accessor(np.rint([turn("z", 0) * 32767, turn("z", 90) * 32767]), "i2", normalized=True)
    gltf.json["accessors"][moved["output"]]["bufferView"] = gltf.view(
        np.float32([0, 0, 0, 9, 4, 0, 0]).tobytes(), byteStride=16
    )
    gltf.json["accessors"][moved["input"]] |= {
        "bufferView": gltf.view(b"?" + np.float32([0, 1]).tobytes()),
        "byteOffset": 1,
    }
    pose = read(gltf.glb()).pose(0, 0.5)
    assert (pose.matrix(0)[3, 0], degrees_of(pose), pose.matrix(0)[2, 2]) == pytest.approx((2, 45, 2), abs=1e-2)


@pytest.mark.parametrize("interpolation", ["STEP", "LINEAR", "CUBICSPLINE"])
@pytest.mark.parametrize("pointer", ["/nodes/1/weights", "/meshes/1/weights", "/nodes/1/weights/1"])
def test_animation_pointers_drive_nodes_and_morph_weights(pointer, interpolation):
    def keys(*values):
        return np.array(
            [(0 * value, value, 0 * value) if interpolation == "CUBICSPLINE" else [value] for value in values]
        )

    gltf, weights = morphed(2), np.array([(0.5, 0), (0.5, 1)])[:, pointer.endswith("1") :]
    channels = [
        (1, "translation", [0, 1], keys(*along_x(0, 4)).reshape(-1, 3)),
        (1, "weights", [0, 1], keys(*weights).ravel()),
    ]
    clip = gltf.json["animations"][gltf.clip("pointed", channels, interpolation)]
    for channel, target in zip(clip["channels"], ("/nodes/1/translation", pointer), strict=True):
        channel["target"] = {"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": target}}}
    gltf.use("KHR_animation_pointer", required=True)
    data = read(gltf.glb())
    pose, share = data.pose("pointed", 0.25), {"STEP": 0, "LINEAR": 0.25, "CUBICSPLINE": 5 / 32}[interpolation]
    got = pose.matrix("square")[3, 0] / 4, pose.weight("shape1"), pose.weight("shape0")
    assert got == pytest.approx((share, share, 0.5), abs=1e-5) and not data.warnings


@pytest.mark.parametrize("place", ["primitive", "accessors", "accessors, all alike"])
def test_morph_targets_are_named_wherever_the_file_names_them(place):
    gltf = morphed(2)
    [primitive], names = gltf.json["meshes"][1]["primitives"], gltf.json["meshes"][1].pop("extras")
    if place == "primitive":
        primitive["extras"] = names
    for target, name in zip(primitive["targets"], names["targetNames"], strict=True):
        gltf.json["accessors"][target["POSITION"]]["name"] = name if place == "accessors" else "positions"
    expected = ("target0", "target1") if "alike" in place else ("shape0", "shape1")
    assert read(gltf.glb()).submeshes[1].morph_targets == expected


@pytest.mark.parametrize(("weak", "expected"), [(0.15, ["bad-skin"]), (0.001, [])])
def test_cutting_to_four_joints_warns_where_it_would_show(weak, expected):
    more = {"JOINTS_1": np.tile([4, 0, 0, 0], (4, 1)), "WEIGHTS_1": np.tile([weak, 0, 0, 0], (4, 1))}
    assert codes(read(skinned([0, 1, 2, 3], [0.2] * 4, 5, **more).glb())) == expected


@pytest.mark.parametrize("is_bound_mirrored", [True, False])
def test_a_mirrored_armature_shows_its_front(is_bound_mirrored):
    """Blender binds under the mirror, and writes the vertices mirrored."""
    gltf, mirror = Gltf(), matrix(scale=(-1 if is_bound_mirrored else 1, 1, 1))
    armature = gltf.node("armature", scale=(-1, 1, 1))
    skin = gltf.add("skins", joints=[gltf.node("joint", armature)], inverseBindMatrices=gltf.accessor([mirror]))
    influences = {"JOINTS_0": np.zeros((4, 4)), "WEIGHTS_0": np.tile([1, 0, 0, 0], (4, 1))}
    shape = SMALL._replace(positions=SMALL.positions @ mirror[:3, :3])
    gltf.node("body", armature, mesh=gltf.mesh(shape, gltf.material((0, 1, 0)), **influences), skin=skin)
    assert centre(front(gltf.glb())).tolist() == GREEN

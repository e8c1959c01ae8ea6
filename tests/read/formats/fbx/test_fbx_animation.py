"""FBX's takes, layers and curves, against the formulas that they stand for."""

import numpy as np
import pytest
from support import codes, fbx_square, read

import meshgpu
from assets.fbx_writer import CONSTANT, CUBIC, TICKS, Fbx, Letter
from meshgpu.geometry.quaternions import from_euler, to_euler
from meshgpu.read.formats.fbx import animation, curves
from meshgpu.read.formats.fbx.placing import ROTATION_ORDERS

METRES, RADIANS = 5e-4, np.radians(0.05)
SECONDS = np.linspace(0, 1, 41)[1:-1] + 0.003
RAMP = {"times": [0, 1], "values": [0, 1]}


def moving(stop=1, **keys):
    fbx, node, _ = fbx_square()
    [curve] = fbx.animate(fbx.take("move", stop=stop), node, "Lcl Translation", X=keys)
    return fbx, curve


def xs(data, seconds):
    return [float(data.pose(0, at, loop=False).matrix("square")[3, 0]) for at in seconds]


def key_counts(data):
    return {channel.path: len(channel.times) for channel in data.animations[0].channels}


def test_a_straight_line_needs_two_keys_and_what_holds_still_one():
    data = read(moving(times=np.linspace(0, 1, 61), values=np.linspace(0, 3, 61))[0].binary())
    assert xs(data, SECONDS) == pytest.approx(3 * SECONDS, abs=METRES)
    assert key_counts(data) == {"translation": 2, "rotation": 1, "scale": 1}


@pytest.mark.parametrize(("flags", "expected"), [(CONSTANT, [0, 0, 5, 5, 2]), (CONSTANT | 0x100, [0, 5, 5, 2, 2])])
def test_steps_hold_the_last_key_or_the_next(flags, expected):
    data = read(moving(times=[0, 0.4, 1], values=[0, 5, 2], flags=flags)[0].binary())
    assert xs(data, [0, 0.399, 0.4, 0.401, 1]) == expected
    assert data.animations[0].channels[0].interpolation == "step" and key_counts(data)["translation"] <= 4


@pytest.mark.parametrize("spell", [Fbx.binary, Fbx.text])
def test_cubic_keys_follow_their_slopes(spell):
    data, t = read(spell(moving(**RAMP, flags=CUBIC, slopes=(4, -1))[0])), SECONDS
    assert xs(data, t) == pytest.approx(3 * t**2 - 2 * t**3 + 4 * t * (1 - t) ** 2 + t**2 * (1 - t), abs=METRES)
    assert key_counts(data)["translation"] < 70


@pytest.mark.parametrize("spell", [Fbx.binary, Fbx.text])
def test_weighted_tangents(spell):
    data, u = read(spell(moving(**RAMP, flags=CUBIC, weights=(0.8, 0.1))[0])), SECONDS
    seconds = 3 * u * (1 - u) ** 2 * 0.8 + 3 * u**2 * (1 - u) * 0.9 + u**3
    assert xs(data, seconds) == pytest.approx(3 * u**2 - 2 * u**3, abs=2 * METRES)


@pytest.mark.parametrize(("flags", "slope"), [(0x2108, 2.5), (0x208, 2.5), (0x6108, 1.5)])
def test_automatic_tangents_come_from_the_neighbours(flags, slope):
    data = read(moving(stop=2, times=[0, 1, 2], values=[0, 4.5, 5], flags=flags)[0].binary())
    before, after = xs(data, [0.98, 1.02])
    assert (after - before) / 0.04 == pytest.approx(slope, abs=0.2)


@pytest.mark.parametrize(
    ("mode", "repeats", "expected"),
    [
        ("C", -1, [0, 0, 1, 1]),
        ("K", -1, [-1.75, -0.75, 1.25, 2.25]),
        ("R", -1, [0.25] * 4),
        ("M", -1, [0.25, 0.75, 0.75, 0.25]),
        ("A", -1, [-1.75, -0.75, 1.25, 2.25]),
        ("A", 1, [-1, -0.75, 1.25, 2]),
    ],
)
def test_extrapolation(mode, repeats, expected):
    fbx, curve = moving(stop=5, times=[2, 3], values=[0, 1])
    for side in ("Pre", "Post"):
        curve.add(f"{side}-Extrapolation", Type=Letter(mode), Repetition=repeats)
    for content in (fbx.binary(), fbx.text()):
        assert xs(read(content), [0.25, 1.25, 3.25, 4.25]) == pytest.approx(expected, abs=METRES)


def test_takes_start_at_their_own_time():
    fbx, node, _ = fbx_square()
    for name, start, stop in (("early", 0, 2), ("late", 6, 7)):
        fbx.animate(fbx.take(name, start, stop), node, "Lcl Translation", X={"times": [0, 10], "values": [0, 10]})
    fbx.take("empty")
    data = read(fbx.binary())
    assert [(clip.name, clip.duration) for clip in data.animations] == [("early", 2), ("late", 1)]
    assert data.pose("late", 0.5).matrix("square")[3, 0] == pytest.approx(6.5)


def test_whole_turns_between_two_keys():
    fbx, node, _ = fbx_square()
    fbx.animate(fbx.take("spin"), node, "Lcl Rotation", Z={"times": [0, 1], "values": [0, 720]})
    data = read(fbx.binary())
    rows = [data.pose(0, at).matrix("square")[0, :2] for at in SECONDS]
    assert np.allclose(rows, np.column_stack([np.cos(4 * np.pi * SECONDS), np.sin(4 * np.pi * SECONDS)]), atol=RADIANS)
    assert key_counts(data)["rotation"] < 20


def test_baked_angles_that_flip_between_frames_do_not_spin():
    fbx, node, _ = fbx_square()
    fbx.animate(fbx.take("spin"), node, "Lcl Rotation", Z={"times": [0, 1 / 30], "values": [179, -179]})
    assert read(fbx.binary()).pose(0, 1 / 60).matrix("square")[0, 0] == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize(
    ("properties", "x", "scale", "degrees"),
    [
        ({}, 5, 8, 90),
        ({"Weight": 50.0}, 3, 4, 60),
        ({"Weight": 50.0, "ScaleAccumulationMode": 1, "RotationAccumulationMode": 1}, 3, 4, 60),
        ({"BlendMode": 1}, 4, 4, 60),
        ({"BlendMode": 2, "Weight": 50.0}, 2.5, 8**0.5, 45),
        ({"Mute": 1}, 1, 2, 30),
    ],
)
def test_layers(properties, x, scale, degrees):
    fbx, node, _ = fbx_square()
    base = fbx.take("mix")
    for layer, values in (
        (base, (1, 2, 30)),
        (fbx.add("AnimationLayer", "top", to=fbx.stack, properties=properties), (4, 4, 60)),
    ):
        for name, axis, value in zip(("Translation", "Scaling", "Rotation"), "XXZ", values, strict=True):
            fbx.animate(layer, node, f"Lcl {name}", **{axis: {"times": [0], "values": [value]}})
    placed = read(fbx.binary()).pose(0, 0.5).matrix("square")
    assert (placed[3, 0], *placed[0, :2]) == pytest.approx(
        (x, scale * np.cos(np.radians(degrees)), scale * np.sin(np.radians(degrees))), abs=1e-5
    )


def test_a_layers_weight_may_be_animated():
    fbx, node, _ = fbx_square()
    base = fbx.take("fade")
    top = fbx.add("AnimationLayer", "top", to=fbx.stack)
    fbx.animate(top, node, "Lcl Translation", X={"times": [0], "values": [4]})
    fbx.animate(base, top, "Weight", Weight={"times": [0, 1], "values": [0, 100]})
    assert xs(read(fbx.binary()), [0.25, 0.5]) == pytest.approx([1, 2], abs=METRES)


def test_euler_angles_survive_the_way_through_quaternions():
    chance = np.random.default_rng(0)
    degrees, orders = (
        chance.choice([-180, -90, -20, 0, 33, 90, 180], (500, 3)),
        ROTATION_ORDERS[chance.integers(0, 6, 500)],
    )
    rotations = from_euler(degrees, orders)
    assert np.allclose(np.abs(np.einsum("ni,ni->n", from_euler(to_euler(rotations, orders), orders), rotations)), 1)


def limb(with_clip, with_mesh):
    """A hand that undoes its arm's scale, as with Maya's segment scale compensation."""
    fbx = Fbx()
    arm = fbx.node("arm")
    hand = fbx.node("hand", arm, t=(1, 0, 0), r=(0, 0, 45), InheritType=2)
    if with_mesh:
        fbx.mesh(hand, [(0, 0, 0), (1, 0, 0), (0, 1, 0)], [range(3)])
    if with_clip:
        fbx.animate(fbx.take("reach"), arm, "Lcl Scaling", X={"times": [0, 1], "values": [1, 4]})
    return read(fbx.binary())


def test_a_clip_without_a_mesh_plays_on_another_files_skeleton_and_undoes_uneven_scale(tmp_path):
    body, clip = limb(False, True), read(meshgpu.bake(limb(True, False), tmp_path)[0].output).animations[0]
    for seconds in SECONDS:
        expected = body.triangles() + np.array([3 * seconds, 0, 0])
        assert np.allclose(body.triangles(body.pose(clip, seconds)), expected, atol=4e-3)


@pytest.mark.parametrize("spell", [Fbx.binary, Fbx.text])
def test_takes_before_version_7(spell):
    fbx, node, _ = fbx_square(6100)
    take = fbx.takes.add("Take", "hop")
    take.add("LocalTime", np.int64(0), 3 * TICKS)
    channel = take.add("Model", node.values[0]).add("Channel", "Transform").add("Channel", "T")
    keys = [0, 0.0, "L", TICKS, 2.0, "U", "s", 0.0, 0.0, "n", 2 * TICKS, 4.0, "C", "s", 3 * TICKS, 9.0, "L"]
    channel.add("Channel", "X", Default=0.0).add(
        "Key", *(Letter(item) if isinstance(item, str) else item for item in keys)
    )
    channel.add("Channel", "Y", Default=7.0)
    data = read(spell(fbx))
    assert xs(data, [0.5, 1.25, 2.9, 3]) == pytest.approx([1, 2 + 2 * 0.15625, 4, 9], abs=METRES)
    assert data.pose("hop").matrix("square")[3, 1] == 7


def test_what_cannot_be_animated_and_unsorted_keys_get_warnings():
    fbx, _ = moving(times=[1, 0], values=[1, 0])
    fbx.animate(fbx.objects.children[3], fbx.objects.children[0], "Visibility", Visibility=RAMP)
    data = read(fbx.binary())
    assert (sorted(codes(data)), xs(data, [0.25])) == (["bad-animation", "unsupported-feature"], [0.25])


def test_blending_keeps_an_undone_scale():
    body, clip = limb(False, True), limb(True, False).animations[0]
    early, late = body.pose(clip, 0.5), body.pose(clip, 0.6)
    for amount in (0, 0.5, 1):
        expected = body.triangles(body.pose(clip, 0.5 + amount / 10))
        assert np.allclose(body.triangles(early.blend(late, amount)), expected, atol=0.01)


def test_a_hundred_whole_turns_are_not_taken_for_none():
    fbx, node, _ = fbx_square()
    fbx.animate(fbx.take("spin", stop=10), node, "Lcl Rotation", Z={"times": [0, 10], "values": [0, 36_000]})
    assert read(fbx.binary()).pose(0, 5.025).matrix("square")[0, :2] == pytest.approx([0, 1], abs=2e-3)


def test_a_take_that_is_baked_in_several_batches(monkeypatch):
    monkeypatch.setattr(animation, "_KEYS_AT_ONCE", 3)
    monkeypatch.setattr(curves, "_KEYS_AT_ONCE", 3)
    fbx, _, _ = fbx_square()
    layer = fbx.take("spread")
    for at in range(5):
        fbx.animate(
            layer, fbx.node(f"n{at}"), "Lcl Translation", X={"times": [0, 1], "values": [0, at + 1], "flags": CUBIC}
        )
    pose = read(fbx.binary()).pose(0, 0.25)
    assert [pose.matrix(f"n{at}")[3, 0] for at in range(5)] == pytest.approx(0.15625 * np.arange(1, 6), abs=METRES)


def test_a_node_with_two_parents_moves_under_both():
    fbx, _ = moving(**RAMP)
    fbx.connect(fbx.objects.children[0], fbx.node("other", t=(0, 5, 0)))
    data = read(fbx.binary())
    assert data.triangles(data.pose(0, 1))[::2, 0].tolist() == [[0, -1, 0], [0, 4, 0]]


def test_a_take_that_shows_a_hidden_node_gets_a_warning():
    fbx, _ = moving(**RAMP)
    node = fbx.node("flash", Visibility=0.0)
    fbx.animate(fbx.objects.children[3], node, "Visibility", Visibility={"times": [0], "values": [1]})
    assert "Visibility" in read(fbx.binary()).warnings[0].message


@pytest.mark.parametrize(("degrees", "key_count"), [(180, 2), (360, 25), (-360, 25)])
def test_half_and_whole_turns_go_the_right_way_round(degrees, key_count):
    turn = {"times": np.linspace(0, 1, key_count), "values": np.linspace(0, degrees, key_count)}
    for x, z in np.mgrid[0:90:15, 0:120:20].reshape(2, -1).T.tolist():
        fbx, node, _ = fbx_square()
        held = ({"times": [0, 1], "values": [angle, angle]} for angle in (x, z))
        fbx.animate(fbx.take("turn", stop=1), node, "Lcl Rotation", X=next(held), Y=turn, Z=next(held))
        data = read(fbx.binary())
        depths = [data.pose(0, seconds).matrix("square")[0, 2] for seconds in (0.25, 0.75)]
        assert depths == pytest.approx(-np.sin(np.radians([degrees / 4, degrees * 3 / 4])), abs=2 * RADIANS)

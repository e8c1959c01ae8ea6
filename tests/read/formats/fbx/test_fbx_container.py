"""FBX's two containers, its versions, and damaged files."""

import logging
import random
import struct

import numpy as np
import pytest
from support import CORNERS_OF_A_SQUARE, PNG, QUARTERS, fbx_square, front, quarters, read

import meshgpu
from assets import shapes
from assets.fbx_writer import CUBIC, Fbx, Record, floats, integers

WAYS = {"little": Fbx.binary, "big": lambda fbx: fbx.binary(">"), "text": Fbx.text}


@pytest.mark.parametrize("version", [6100, 7100, 7400, 7500, 7700])
@pytest.mark.parametrize("way", WAYS)
def test_every_container_and_version_gives_the_same_model(version, way):
    fbx, sphere = Fbx(version), shapes.sphere(12)
    node = fbx.node('the "ball" é', t=(1, 2, 3))
    fbx.mesh(node, sphere.positions, sphere.triangles)
    data = read(WAYS[way](fbx))
    assert (data.nodes.names, data.warnings) == (["RootNode", 'the "ball" é'], [])
    assert np.allclose(data.triangles(), sphere.positions[sphere.triangles] + (1, 2, 3), atol=1e-6)


@pytest.mark.parametrize("way", WAYS)
def test_embedded_images_are_read_and_audio_is_passed_over(way):
    fbx, node, _ = fbx_square()
    fbx.texture("C:\\art\\a.png", fbx.material("paint", node), "DiffuseColor", PNG)
    fbx.add("Audio", "song", "Clip", Content=bytes(range(256)))
    data = read(WAYS[way](fbx))
    assert (quarters(front(data)), data.warnings) == (QUARTERS, [])


@pytest.mark.parametrize("way", WAYS)
def test_an_older_version_is_named(way):
    with pytest.raises(meshgpu.UnsupportedFileError, match=r"version 5800.*oldest.*6100"):
        read(WAYS[way](Fbx(5800)))


def test_nesting_counts_and_unpacked_arrays_have_limits():
    fbx, _, mesh = fbx_square()
    deep = fbx.top
    for _ in range(100):
        deep = deep.add("Deeper")
    with pytest.raises(meshgpu.DamagedFileError, match="nested"):
        read(fbx.text())
    mesh.children[1] = Record("Vertices", np.zeros(3_000_000))
    for limits in ({"bytes": 10_000_000}, {"vertices": 1000}):
        with pytest.raises(meshgpu.LimitError):
            read(fbx.binary(), limits=meshgpu.Limits(**limits))
    claim = b"d" + struct.pack("<I", 3_000_000)
    with pytest.raises(meshgpu.DamagedFileError, match="size that it claims"):
        read(fbx.binary().replace(claim, b"d" + struct.pack("<I", 4_000_000_000)))


def test_deep_trees_are_limited_and_cycles_end():
    fbx, node, _ = fbx_square()
    last = node
    for at in range(20):
        last = fbx.node(f"link{at}", last)
    fbx.connect(node, last)
    assert len(read(fbx.binary()).nodes) == 22
    with pytest.raises(meshgpu.LimitError, match="node_depth"):
        read(fbx.binary(), limits=meshgpu.Limits(node_depth=10))


def rich(version):
    fbx, node, mesh = fbx_square(version)
    fbx.layer(mesh, "Smoothing", "ByPolygon", Smoothing=integers([1]))
    fbx.layer(mesh, "Material", "ByPolygon", Materials=integers([0]))
    fbx.texture("a.png", fbx.material("paint", node, DiffuseColor=(1, 0, 0)), "DiffuseColor", Scaling=(2, 2, 1))
    bone = fbx.node("bone", fbx.node("hip", s=(1, 2, 1)), InheritType=2, RotationPivot=(1, 0, 0))
    fbx.node("eye", subtype="Camera")
    fbx.node("sun", subtype="Light", LightType=2)
    weights = {"Indexes": integers(range(4)), "Weights": floats([1] * 4), "Transform": floats(np.eye(4))}
    fbx.connect(bone, fbx.add("Deformer", "c", "Cluster", fbx.add("Deformer", "s", "Skin", mesh), **weights))
    channel = fbx.add("Deformer", "up", "BlendShapeChannel", fbx.add("Deformer", "b", "BlendShape", mesh))
    fbx.add("Geometry", "up", "Shape", channel, Indexes=integers(range(4)), Vertices=floats(CORNERS_OF_A_SQUARE))
    layer, keys = fbx.take("move"), {"times": [0, 0.2, 0.5], "values": [0, 50, 10], "flags": CUBIC}
    fbx.animate(layer, bone, "Lcl Rotation", Z=keys)[0].add("Post-Extrapolation", Type=ord("M"), Repetition=-1)
    fbx.animate(layer, channel, "DeformPercent", DeformPercent=keys)
    return fbx


def survives(content):
    try:
        data = read(bytes(content), format="fbx")
    except meshgpu.MeshgpuError:
        return False
    with np.errstate(all="ignore"):
        assert data.triangles(data.pose(0 if data.animations else None, 0.4)).shape[1:] == (3, 3)
    return True


@pytest.mark.parametrize("version", [6100, 7500])
@pytest.mark.parametrize("way", WAYS)
def test_cut_and_mutated_files_give_a_model_or_a_clear_error(caplog, version, way):
    caplog.set_level(logging.ERROR, "meshgpu")
    original, chance = WAYS[way](rich(version)), random.Random(way)
    assert survives(original)
    outcomes = [survives(original[: chance.randrange(len(original))]) for _ in range(15)]
    for _ in range(60):
        content = bytearray(original)
        for _ in range(chance.choice((1, 2, 5))):
            content[chance.randrange(len(content))] = chance.choice((chance.randrange(256), *b"9-\0\xff"))
        outcomes.append(survives(content))
    assert any(outcomes) and not all(outcomes)


def test_any_value_replaced_gives_a_model_or_a_clear_error(caplog):
    caplog.set_level(logging.ERROR, "meshgpu")
    fbx, chance, outcomes = rich(7500), random.Random(0), []
    odd = [-1, 0, 2.5, 10**15, 1e300, float("nan"), "x", floats([]), floats([np.nan] * 3), integers([-5, 10**9])]

    def records(parent):
        for child in parent.children:
            yield child
            yield from records(child)

    for record in [record for record in records(fbx.top) if record.values]:
        original = record.values[-1]
        record.values[-1] = chance.choice(odd)
        outcomes.append(survives(fbx.binary()))
        record.values[-1] = original
    assert any(outcomes) and not all(outcomes)


@pytest.mark.parametrize("way", WAYS)
def test_a_cut_file_is_called_that(way):
    content = WAYS[way](rich(7400))
    with pytest.raises(meshgpu.DamagedFileError, match="cut short"):
        read(content[: len(content) // 2])


def test_comments_may_stand_within_an_array():
    assert len(read(fbx_square()[0].text().replace(b"a: ", b"a: ; 7 notes\n")).triangles()) == 2

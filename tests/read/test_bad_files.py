"""Unusable files, limits, and seeded mutations of every format."""

import gzip
import json
import logging
import random
from dataclasses import replace

import numpy as np
import pytest
from mutation import survives
from support import PICTURE, SQUARE, exported, four_parts, read, square_gltf, turn, zipped

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf
from meshgpu import DamagedFileError, LimitError, Limits, MissingFileError, UnsupportedFileError

BOX = shapes.box()


def edited(change):
    gltf = square_gltf()
    change(gltf.json)
    return gltf.glb()


@pytest.mark.parametrize(
    ("name", "content", "error", "cause"),
    [
        ("m.obj", b"", DamagedFileError, "empty"),
        ("m.fbx", b" \r\n", DamagedFileError, "empty"),
        ("m.glb", b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", UnsupportedFileError, "LFS"),
        ("m.stl", b"\n<!DOCTYPE html><html>", UnsupportedFileError, "web page"),
        ("m.docx", b"neither fish nor fowl", UnsupportedFileError, "unknown format"),
        ("m.obj", b"# nothing\no empty\n", UnsupportedFileError, "no geometry"),
        ("m.stl", b"solid a\nendsolid a\n", UnsupportedFileError, "no geometry"),
        ("m.gltf", b'{"asset": {"version": "2.0"}}', UnsupportedFileError, "no geometry"),
        ("m.zip", zipped({"readme.txt": "hello"}), UnsupportedFileError, "no model"),
        ("m.zip", zipped({"m.obj": SQUARE})[:-9], DamagedFileError, "cut short"),
        ("m.glb", square_gltf().glb()[:-9], DamagedFileError, "cut short"),
        ("m.gltf", square_gltf().gltf()[:-9], DamagedFileError, "cut short"),
        ("m.stl", shapes.stl_bytes(BOX, b"solid")[:-9], DamagedFileError, "cut short"),
        ("m.stl", b"solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0", DamagedFileError, "cut short"),
        ("m.ply", shapes.ply_bytes(BOX)[:-9], DamagedFileError, "cut short"),
        ("m.ply", shapes.ply_bytes(BOX).replace(b"vertex 24", b"vertex 4000000000"), DamagedFileError, "cut short"),
        ("m.off", b"OFF\n3000000000 1 0\n0 0 0\n", LimitError, "limit"),
        ("m.gltf", square_gltf().gltf("gone.bin"), MissingFileError, "gone.bin"),
        ("m.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n", DamagedFileError, "index"),
        ("m.glb", square_gltf(BOX._replace(triangles=BOX.triangles + 1)).glb(), DamagedFileError, "index"),
        ("m.glb", edited(lambda j: j["accessors"][1].update(count=3)), DamagedFileError, "differ in length"),
        ("m.glb", edited(lambda j: j["nodes"][0].update(children=[0])), DamagedFileError, "cycle"),
        ("m.glb", edited(lambda j: j["nodes"][0].update(mesh=-1)), DamagedFileError, "does not exist"),
        (
            "m.glb",
            edited(lambda j: (j["accessors"][0].pop("bufferView"), j["accessors"][0].update(count=3 * 10**9))),
            LimitError,
            "limit",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_file_is_refused_by_name_and_cause(write, name, content, error, cause):
    with pytest.raises(error, match=f"{name}: .*{cause}"):
        meshgpu.read_model(write(name, content))


def test_a_directory_and_a_missing_file(tmp_path):
    for path, cause in ((tmp_path, "directory"), (tmp_path / "gone.obj", "no such file")):
        with pytest.raises(MissingFileError, match=cause):
            meshgpu.read_model(path)


def chain(depth):
    gltf = square_gltf()
    for level in range(depth - 1):
        gltf.node(parent=level, mesh=0)
    return gltf.glb()


@pytest.mark.parametrize("importer", ["auto", "assimp"])
@pytest.mark.parametrize(
    ("limit", "needed"), [("vertices", 4), ("placements", 20), ("node_depth", 20), ("bytes", len(chain(20)))]
)
def test_limits_are_exact_and_adjustable(importer, limit, needed):
    assert len(read(chain(20), importer=importer, limits=Limits(**{limit: needed})).triangles()) == 40
    with pytest.raises(LimitError, match=f"Limits.{limit}="):
        read(chain(20), importer=importer, limits=Limits(**{limit: needed - 1}))


@pytest.mark.parametrize("name", ["m.zip", "m.3mf"])
def test_unpacked_bytes_count(write, name):
    with pytest.raises(LimitError, match="bytes"):
        read(write(name, zipped({"m.obj": SQUARE + "\n" * 2_000_000})), limits=Limits(bytes=1_000_000))


def test_nothing_reaches_gl_unchecked(ctx):
    data = read(four_parts().glb())
    cycle = replace(data.nodes, parents=np.array([1, 0, -1, -1], np.int32))
    for change in ({"indices": data.indices + 1}, {"normals": data.normals[1:]}, {"materials": []}, {"nodes": cycle}):
        with pytest.raises(DamagedFileError):
            meshgpu.load_model(replace(data, **change), ctx)


def rich_gltf():
    gltf = Gltf()
    joint = gltf.node("joint", translation=(0, 1, 0), rotation=turn("z", 30))
    skinning = {"JOINTS_0": np.zeros((24, 4)), "WEIGHTS_0": np.full((24, 4), 0.25)}
    material = gltf.material(texture=gltf.texture(PICTURE, wrapS=33071), alphaMode="MASK", emissiveFactor=[1, 0, 0])
    mesh = gltf.mesh(BOX, material, "box", {"grow": BOX.normals}, **skinning)
    node = gltf.node("box", joint, mesh=mesh, skin=gltf.add("skins", joints=[joint]), matrix=np.eye(4), weights=[0.5])
    gltf.clip("move", [(joint, "translation", [0, 1], [[0, 0, 0], [1, 0, 0]]), (node, "weights", [0, 1], [0, 1])])
    return gltf


EXPORTS = {"objnomtl": "obj", "stl": "stl", "stlb": "stl", "ply": "ply", "collada": "dae", "fbx": "fbx"}
EXPORTS |= {"fbxa": "fbx", "3ds": "3ds", "x": "x", "3mf": "3mf"}


@pytest.mark.parametrize(
    "format",
    [
        *(pytest.param(name, marks=pytest.mark.assimp_library) for name in EXPORTS),
        "plyb",
        "off",
        "gz",
        "glb",
        "gltf",
        "zip",
        "mgpu",
    ],
)
def test_cut_and_mutated_files_give_a_model_or_a_clear_error(write, tmp_path, caplog, format):
    caplog.set_level(logging.ERROR, "meshgpu")
    suffix, rich = EXPORTS.get(format, format), rich_gltf()
    if format in EXPORTS:
        original = exported(write("m.glb", four_parts().glb()), tmp_path / f"m.{suffix}", format).read_bytes()
    elif format == "plyb":
        original, suffix = shapes.ply_bytes(BOX), "ply"
    elif format in ("off", "gz"):
        original = b"COFF\n4 2 0\n" + b"0 1 0.5 9 9 9\n1 0 2.5 9 9 9\n" * 2 + b"4 0 1 2 3\n3 0 1 2 1 0 0\n"
        original, suffix = gzip.compress(original, mtime=0) if format == "gz" else original, "off"
    elif format == "mgpu":
        original = meshgpu.bake(write("m.glb", rich.glb()), tmp_path)[0].output.read_bytes()
    else:
        original = {"glb": rich.glb(), "gltf": rich.gltf(), "zip": zipped({"m.glb": rich.glb()})}[format]
    assert survives(original, suffix)

    chance = random.Random(format)
    outcomes = [survives(original[: chance.randrange(len(original))], suffix) for _ in range(15)]
    for _ in range(45):
        content = bytearray(original)
        for _ in range(chance.choice((1, 1, 3, 10))):
            at = chance.randrange(len(content))
            content[at : at + chance.choice((1, 1, 1, 4))] = chance.choice(
                (chance.randbytes(1), b"9", b"-", b"\xff" * 4)
            )
        outcomes.append(survives(content, suffix))
    assert not all(outcomes)


def test_gltf_with_any_value_replaced_gives_a_model_or_a_clear_error(caplog):
    caplog.set_level(logging.ERROR, "meshgpu")
    document = json.loads(rich_gltf().gltf())

    def places(item):
        for key in item if isinstance(item, dict) else range(len(item)) if isinstance(item, list) else ():
            yield item, key
            yield from places(item[key])

    chance, outcomes = random.Random(0), []
    for holder, key in list(places(document)):
        original = holder[key]
        for holder[key] in chance.sample([None, -1, 0, 1, 2.5, 10**12, 1e300, float("nan"), "x", [], [0], {}, True], 4):
            outcomes.append(survives(json.dumps(document).encode(), "gltf"))
        holder[key] = original
    assert any(outcomes) and not all(outcomes)

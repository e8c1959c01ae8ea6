"""The direct glTF reader, against the specification and against Assimp."""

import sys

import DracoPy
import meshopt
import numpy as np
import pytest
from support import (
    ASSETS,
    BLACK,
    BLUE,
    GREEN,
    PICTURE,
    QUARTERS,
    codes,
    four_parts,
    front,
    quarters,
    read,
    square_gltf,
    turn,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf, encoded

SQUARE_SHAPE = shapes.square()
POINTS = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 2, 0)])


def with_primitive(gltf, primitive, **node):
    gltf.node(mesh=gltf.add("meshes", primitives=[primitive]), **node)
    return gltf.glb()


@pytest.mark.parametrize("name", ["lighthouse.glb", "robot.glb"])
@pytest.mark.assimp_library
def test_agrees_with_assimp(name):
    direct, by_assimp = read(ASSETS / name), read(ASSETS / name, importer="assimp")
    assert np.allclose(direct.triangles(), by_assimp.triangles(), atol=1e-5)
    pictures = [meshgpu.render_image(data, size=(96, 96)).astype(int) for data in (direct, by_assimp)]
    assert np.abs(pictures[0] - pictures[1]).mean() < 0.05


@pytest.mark.parametrize(
    ("mode", "primitive", "indices"),
    [
        (0, "points", [0, 1, 2, 3, 4]),
        (1, "lines", [0, 1, 2, 3]),
        (2, "lines", [0, 1, 1, 2, 2, 3, 3, 4, 4, 0]),
        (3, "lines", [0, 1, 1, 2, 2, 3, 3, 4]),
        (4, "triangles", [0, 1, 2]),
        (5, "triangles", [0, 1, 2, 1, 3, 2, 2, 3, 4]),
        (6, "triangles", [1, 2, 0, 2, 3, 0, 3, 4, 0]),
    ],
)
def test_primitive_modes(mode, primitive, indices):
    gltf = Gltf()
    data = read(with_primitive(gltf, gltf.primitive({"POSITION": POINTS}, mode=mode)))
    assert data.submeshes[0].primitive == primitive
    assert np.array_equal(data.positions[data.indices], POINTS[indices])


@pytest.mark.parametrize("importer", ["auto", "assimp"])
def test_missing_normals_are_flat(importer):
    gltf, ball = Gltf(), shapes.sphere(3)
    data = read(
        with_primitive(gltf, gltf.primitive({"POSITION": ball.positions}, ball.triangles[12:24])), importer=importer
    )
    faces = shapes.unit(np.cross(*np.diff(data.triangles(), axis=1).transpose(1, 0, 2)))
    assert np.allclose(data.normals[data.indices].reshape(-1, 3, 3), faces[:, None], atol=1e-6)


def test_interleaved_sparse_and_normalized_accessors():
    gltf = Gltf()
    rows = np.zeros(3, [("position", "f4", 3), ("uv", "u2", 2), ("color", "u1", 4), ("normal", "i1", 4)])
    rows["position"], rows["uv"], rows["color"], rows["normal"] = (
        POINTS[:3],
        (0, 65535),
        (255, 51, 0, 0),
        (0, 0, -128, 0),
    )
    view = gltf.view(rows.tobytes(), byteStride=24)
    places, values = gltf.view(bytes([2])), gltf.view(np.array([0, 7, 0], "f4").tobytes())
    sparse = {"count": 1, "indices": {"bufferView": places, "componentType": 5121}, "values": {"bufferView": values}}

    def accessor(offset, component, type, **extra):
        return gltf.add(
            "accessors", bufferView=view, byteOffset=offset, componentType=component, type=type, count=3, **extra
        )

    attributes = {
        "POSITION": accessor(0, 5126, "VEC3", sparse=sparse),
        "TEXCOORD_0": accessor(12, 5123, "VEC2", normalized=True),
        "COLOR_0": accessor(16, 5121, "VEC3", normalized=True),
        "NORMAL": accessor(20, 5120, "VEC3", normalized=True),
    }
    data = read(with_primitive(gltf, gltf.primitive(attributes)))
    assert data.positions.tolist() == [[0, 0, 0], [1, 0, 0], [0, 7, 0]]
    assert np.allclose(np.hstack([data.texcoords, data.colors, data.normals]), [0, 1, 1, 0.2, 0, 1, 0, 0, -1])


def test_quantized_positions_which_assimp_would_misread():
    gltf = Gltf()
    gltf.use("KHR_mesh_quantization", required=True)
    content = with_primitive(
        gltf, gltf.primitive({"POSITION": gltf.accessor(POINTS[:3] * -1000, "i2")}), scale=[0.001] * 3
    )
    assert np.allclose(read(content).triangles(), -POINTS[:3])
    with pytest.raises(meshgpu.UnsupportedFileError, match="KHR_mesh_quantization"):
        read(content, importer="assimp")


def test_primitives_that_share_vertices_keep_only_their_own():
    gltf, sheet = Gltf(), shapes.square(8)
    shared = {"POSITION": gltf.accessor(sheet.positions), "NORMAL": gltf.accessor(sheet.normals)}
    gltf.node(
        mesh=gltf.add("meshes", primitives=[gltf.primitive(shared, half) for half in np.split(sheet.triangles, 2)])
    )
    data = read(gltf.glb())
    assert [s.vertex_count for s in data.submeshes] == [45, 45]
    assert np.allclose(data.triangles(), sheet.positions[sheet.triangles])


def test_only_the_default_scene_is_read():
    gltf = four_parts()
    gltf.json |= {"scene": 1, "scenes": [{"nodes": [0]}, {"nodes": [1, 2]}]}
    assert quarters(front(read(gltf.glb()))) == [BLACK, GREEN, BLUE, BLACK]


def test_gpu_instancing():
    gltf = square_gltf(color=(0, 1, 0))
    given = {"TRANSLATION": [(-1, 1, 0), (1, -1, 0)], "ROTATION": [turn("z", 90)] * 2, "SCALE": [(1, 1, 1), (-1, 1, 1)]}
    instancing = {"attributes": {name: gltf.accessor(values) for name, values in given.items()}}
    gltf.json["nodes"][0] |= {"scale": [0.5] * 3, "extensions": {"EXT_mesh_gpu_instancing": instancing}}
    data = read(gltf.glb())
    assert (len(data.positions), quarters(front(data))) == (4, [GREEN, BLACK, BLACK, GREEN])


def test_data_uris_external_buffers_and_webp(write):
    gltf = square_gltf(picture=[[BLACK]])
    webp = gltf.add("images", bufferView=gltf.view(encoded(PICTURE, "WEBP", lossless=True)))
    gltf.json["textures"][0]["extensions"] = {"EXT_texture_webp": {"source": webp}}
    gltf.use("EXT_texture_webp", required=True)
    write("my buffer.bin", bytes(gltf.binary))
    for content in (gltf.gltf(), gltf.gltf("my%20buffer.bin")):
        data = read(write("m.gltf", content))
        assert (quarters(front(data)), data.warnings) == (QUARTERS, [])


def test_unknown_extensions():
    gltf = square_gltf()
    gltf.use("ACME_extra")
    assert "ACME_extra" in str(*read(gltf.glb()).warnings)
    gltf.use("ACME_secret", required=True)
    with pytest.raises(meshgpu.UnsupportedFileError, match="ACME_secret"):
        read(gltf.glb())


def draco_square():
    gltf = square_gltf(picture=PICTURE)
    content = DracoPy.encode(SQUARE_SHAPE.positions, SQUARE_SHAPE.triangles, tex_coord=SQUARE_SHAPE.texcoords)
    numbers = {a["attribute_type"]: a["unique_id"] for a in DracoPy.decode(content).attributes}
    [primitive] = gltf.json["meshes"][0]["primitives"]
    del primitive["attributes"]["NORMAL"]
    packed = {"bufferView": gltf.view(content), "attributes": {"POSITION": numbers[0], "TEXCOORD_0": numbers[3]}}
    primitive["extensions"] = {"KHR_draco_mesh_compression": packed}
    for accessor in gltf.json["accessors"]:
        del accessor["bufferView"]
    gltf.use("KHR_draco_mesh_compression", required=True)
    return gltf.glb()


def meshopt_square():
    gltf = square_gltf(picture=PICTURE)
    gltf.json["buffers"] = [{"byteLength": 1000, "extensions": {"EXT_meshopt_compression": {"fallback": True}}}]
    arrays = [array.astype("f4") for array in SQUARE_SHAPE[:3]] + [SQUARE_SHAPE.triangles.astype("u2").reshape(-1, 1)]
    for accessor, array, mode in zip(gltf.json["accessors"], arrays, ["ATTRIBUTES"] * 3 + ["TRIANGLES"], strict=True):
        packed = gltf.json["bufferViews"][gltf.view(meshopt.encode_gltf_buffer(array, mode))]
        details = {**packed, "count": len(array), "byteStride": array[0].nbytes, "mode": mode}
        gltf.json["bufferViews"][accessor["bufferView"]] |= {
            "buffer": 1,
            "extensions": {"EXT_meshopt_compression": details},
        }
    gltf.use("EXT_meshopt_compression", required=True)
    return gltf.glb()


@pytest.mark.parametrize(
    ("make", "module", "extra"), [(draco_square, "DracoPy", "draco"), (meshopt_square, "meshopt", "meshopt")]
)
def test_compressed_geometry(monkeypatch, make, module, extra):
    content = make()
    assert quarters(front(read(content))) == QUARTERS
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(meshgpu.SetupError, match=rf"meshgpu\[{extra}\]"):
        read(content)


def test_harmless_faults_do_not_cost_the_model():
    gltf = square_gltf(picture=PICTURE, normalTexture=None, emissiveTexture={"index": 7}, extensions=None)
    gltf.json["textures"][0]["sampler"] = -1
    gltf.json["nodes"][0]["mesh"] = 0.0
    gltf.json["scenes"][0]["nodes"].append(gltf.node("child", 0))
    gltf.json["meshes"].append({})
    gltf.json["animations"] = [{}]
    data = read(gltf.glb())
    assert (quarters(front(data)), codes(data)) == (QUARTERS, ["broken-image"])

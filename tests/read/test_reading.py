"""Flattening, the node tree, formats and sources."""

import gc
import gzip
import io
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import (
    ASSETS,
    BOTH_IMPORTERS,
    GREEN,
    PICTURE,
    PNG,
    QUARTERS,
    SQUARE,
    SQUARE_OBJ,
    codes,
    exported,
    four_parts,
    front,
    in_order,
    matrix,
    painted_obj,
    python,
    quarters,
    read,
    square_gltf,
    zipped,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf


@pytest.mark.parametrize("importer", BOTH_IMPORTERS)
def test_submeshes_lie_end_to_end(importer):
    data = read(four_parts().glb(), importer=importer)
    assert [(s.vertex_count, s.index_count) for s in data.submeshes] == [(4, 6), (9, 24), (16, 54), (25, 96)]
    assert [(s.base_vertex, s.base_index) for s in data.submeshes] == [(0, 0), (4, 6), (13, 30), (29, 84)]
    for array, width in ((data.positions, 3), (data.normals, 3), (data.texcoords, 2)):
        assert (array.shape, array.dtype, array.flags.c_contiguous) == ((54, width), np.float32, True)
    assert data.bounds.tolist() == [[-1, -1, 0], [1, 1, 0]]
    assert quarters(front(data)) == QUARTERS


@pytest.mark.parametrize(("counts", "bits"), [((65535, 65535), 16), ((3, 65536), 32)])
def test_indices_are_as_narrow_as_the_largest_submesh_allows(counts, bits):
    gltf = Gltf()
    primitives = [gltf.primitive({"POSITION": np.zeros((count, 3))}, mode=0) for count in counts]
    gltf.node(mesh=gltf.add("meshes", primitives=primitives))
    assert read(gltf.glb()).indices.itemsize * 8 == bits


@pytest.mark.parametrize("importer", ["auto", "assimp"])
def test_a_mesh_placed_twice_is_stored_once_and_its_mirror_faces_front(importer):
    gltf = square_gltf(shapes.square().placed((0.5, 0, 0), (0.5, 1, 1)), color=(0, 1, 0))
    gltf.node("mirror", mesh=0, scale=(-1, 1, 1))
    data = read(gltf.glb(), importer=importer)
    assert (len(data.positions), len(data.triangles())) == (4, 4)
    assert (in_order(data.triangles())[:, 5] > 0).all()
    assert quarters(front(data)) == [GREEN] * 4


def test_nodes_keep_their_names_parents_and_matrices():
    gltf = square_gltf()
    gltf.node("child", 0, mesh=0, translation=(1, 2, 3))
    parent, child = read(gltf.glb()).nodes
    assert (parent.name, parent.parent, child.name, child.parent, child.submeshes) == ("square", None, "child", 0, (0,))
    assert np.array_equal(child.matrix, matrix((1, 2, 3)))


def test_missing_normals_are_smooth_across_seams_and_missing_uvs_zero():
    ball = shapes.sphere(12)
    lines = [f"v {x} {y} {z}" for x, y, z in ball.positions] + [f"f {a} {b} {c}" for a, b, c in ball.triangles + 1]
    data = read("\n".join(lines).encode(), format="obj")
    assert np.einsum("vi,vi->v", data.normals, data.positions).min() > 0.995
    assert not data.texcoords.any()


def test_a_sheet_with_two_coincident_sides_gets_normals_across_it():
    data = read(b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 3 2 1\n", format="obj")
    assert data.normals[data.indices].tolist() == [[0, 0, 1]] * 3 + [[0, 0, -1]] * 3
    data = read(b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 3 2 1\n", format="obj", crease_angle=180)
    assert np.abs(data.normals).tolist() == [[0, 0, 1]] * 3


def test_obj_corners_are_welded():
    shape = shapes.square(20)
    data = read(shapes.obj_text({"sheet": shape}).encode(), format="obj")
    assert len(data.positions) == len(shape.positions)
    assert np.allclose(data.triangles(), shape.positions[shape.triangles], atol=1e-5)


@pytest.mark.parametrize(
    ("format", "suffix"),
    [("collada", "dae"), ("fbx", "fbx"), ("fbxa", "fbx"), ("3ds", "3ds"), ("x", "x"), ("gltf2", "gltf")],
)
@pytest.mark.assimp_library
def test_other_formats_keep_geometry_and_texture(write, tmp_path, format, suffix):
    data = read(exported(painted_obj(write, "Kd 1 1 1\nmap_Kd a.png"), tmp_path / f"out.{suffix}", format))
    assert len(data.triangles()) == 2
    texture = data.materials[data.submeshes[0].material].base_color_texture
    assert np.array_equal(texture.image.pixels[..., :3], PICTURE)
    if format in ("collada", "gltf2"):
        assert quarters(front(data)) == QUARTERS
    if suffix == "fbx":  # written in centimetres
        assert quarters(front(data, projection=np.diag([100, 100, -1, 1]))) == QUARTERS


@pytest.mark.assimp_library
def test_collada_axes_and_units_become_y_up_and_metres(write, tmp_path):
    path = exported(write("m.obj", "v 0 0 0\nv 100 0 0\nv 0 0 200\nf 1 2 3\n"), tmp_path / "m.dae", "collada")
    path.write_text(path.read_text().replace("Y_UP", "Z_UP").replace('meter="1"', 'meter="0.01"'))
    assert np.allclose(read(path).bounds, [[0, 0, 0], [1, 2, 0]], atol=1e-6)


@pytest.mark.assimp_library
def test_an_embedded_fbx_texture_is_found_under_its_old_path(write, tmp_path):
    gltf = square_gltf(picture=PICTURE)
    gltf.json["images"][0]["name"] = "C:\\art\\old.png"
    data = read(exported(write("m.glb", gltf.glb()), tmp_path / "m.fbx", "fbx").read_bytes())
    assert np.array_equal(data.materials[0].base_color_texture.image.pixels[..., :3], PICTURE)
    assert not data.warnings


@pytest.mark.parametrize("up", ["x", "y", "z", "-x", "-y", "-z"])
def test_up_and_scale(up):
    tip = np.eye(3)["xyz".index(up[-1])] * (-1 if "-" in up else 1)
    data = read("v 0 0 0\nv {} {} {}\nl 1 2\n".format(*tip).encode(), format="obj", up=up, scale=3)
    assert data.bounds.tolist() == [[0, 0, 0], [0, 3, 0]]
    assert np.linalg.det(data.nodes[0].matrix) > 0


def test_an_image_is_decoded_once(write):
    write("a.png", PNG)
    write("m.mtl", "newmtl paint\nmap_Kd a.png\nnewmtl other\nmap_Kd ./a.png\n")
    first, second = read(write("m.obj", f"{SQUARE_OBJ}usemtl other\nf 1 2 3\n")).materials
    assert first.base_color_texture.image is second.base_color_texture.image


def test_model_data_survives_pickling():
    data = read(ASSETS / "robot.glb")
    pose = data.pose("Walk", 0.3)
    expected = data.triangles(pose)
    copy, copied_pose = pickle.loads(pickle.dumps((data, pose)))
    assert np.array_equal(copy.triangles(copied_pose), expected)
    assert (copy.materials, copy.submeshes) == (data.materials, data.submeshes)


def test_bytes_and_file_objects(write, tmp_path):
    path = painted_obj(write)
    with path.open("rb") as file:
        assert quarters(front(read(file))) == QUARTERS
    assert codes(read(io.BytesIO(path.read_bytes()), format=".OBJ")) == ["missing-material"]
    assert quarters(front(read(path.read_bytes(), format="obj", search_paths=[tmp_path]))) == QUARTERS


def test_a_download_with_an_archive_inside(write):
    inner = zipped({"m.obj": SQUARE_OBJ, "m.mtl": "newmtl paint\nmap_Kd C:\\x\\a.png", "__MACOSX/._m.obj": "junk"})
    content = zipped({"source/model.zip": inner, "textures/a.png": PNG})
    for source in (content, write("download.zip", content)):
        assert quarters(front(read(source))) == QUARTERS


def test_choosing_among_an_archives_models(write):
    path = write("pack.zip", zipped({"b/m.stl": shapes.stl_bytes(shapes.box()), "a/m.glb": square_gltf().glb()}))
    chosen = read(path)
    assert (len(chosen.triangles()), codes(chosen)) == (2, ["archive-choice"])
    assert len(read(path / "b/m.stl").triangles()) == len(read(path, format="stl").triangles()) == 12


@pytest.mark.parametrize("options", [{}, {"importer": "assimp"}, {"importer": "assimp", "isolate": False}])
def test_threads_read_side_by_side(options):
    def count(cells):
        return len(read(shapes.obj_text({"a": shapes.square(cells)}).encode(), format="obj", **options).triangles())

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(count, range(1, 25))) == [2 * cells**2 for cells in range(1, 25)]


def test_warnings_are_logged_and_print_as_text(write, caplog):
    data = read(painted_obj(write, "map_Kd \x1b[31mgone.png"))
    assert "gone.png" in caplog.text
    assert "\x1b" not in caplog.text + str(data.warnings[0])


@pytest.mark.parametrize("option", [{"importer": "x"}, {"up": "w"}, {"scale": 0}, {"limits": 3}])
def test_wrong_options(option):
    with pytest.raises(meshgpu.UsageError, match=next(iter(option))):
        meshgpu.read_model(square_gltf().glb(), **option)


def test_the_demo_model_is_the_same_as_obj_and_as_glb():
    from_obj, from_glb = (
        meshgpu.render_image(read(ASSETS / f"lighthouse.{suffix}"), size=(160, 120)) for suffix in ("obj", "glb")
    )
    assert np.abs(from_obj.astype(int) - from_glb).mean() < 0.1 < from_obj.std()


@pytest.mark.assimp_library
def test_collada_whose_only_uv_set_is_not_the_first(write, tmp_path):
    path = exported(painted_obj(write, "Kd 1 1 1\nmap_Kd a.png"), tmp_path / "m.dae", "collada")
    path.write_text(path.read_text().replace(' set="0"', ' set="2"'))
    data = read(path)
    assert data.texcoords.any() and quarters(front(data)) == QUARTERS


@pytest.mark.assimp_library
def test_3mf_is_z_up_and_in_millimetres(write, tmp_path):
    data = read(exported(write("m.glb", four_parts().glb()), tmp_path / "m.3mf", "3mf"))
    assert np.ptp(data.bounds, axis=0)[1] == 0 and 0.0005 < np.ptp(data.bounds, axis=0)[2] < 0.003


def test_a_default_socket_timeout_does_not_reach_the_worker():
    code = "import socket, meshgpu; socket.setdefaulttimeout(5)"
    code += f"; meshgpu.read_model({SQUARE.encode()!r}, importer='assimp')"
    assert python("-c", code).stderr == ""


def test_a_model_that_is_let_go_is_freed_without_the_collector(write):
    gc.disable()
    try:
        data = read(painted_obj(write))
        assert data.bounds.any()
        parts = [weakref.ref(part) for part in (data, data.nodes, data.materials[0].base_color_texture.image)]
        del data
        assert [part() for part in parts] == [None] * 3
    finally:
        gc.enable()


def test_a_gzipped_model_of_any_format_reads_as_the_plain_one(write):
    for plain in (
        painted_obj(write),
        write("a.glb", square_gltf().glb()),
        write("a.stl", shapes.stl_bytes(shapes.box())),
    ):
        packed, expected = gzip.compress(plain.read_bytes()), read(plain)
        data = read(write(f"{plain.name}.gz", packed))
        assert (data.submeshes, data.materials, data.warnings) == (expected.submeshes, expected.materials, [])
        assert np.array_equal(read(packed, format=plain.suffix).triangles(), expected.triangles())


def test_unpacked_gzip_counts_against_the_limit_on_bytes():
    with pytest.raises(meshgpu.LimitError):
        read(gzip.compress(SQUARE.encode() + b"\n" * 5_000_000), format="obj", limits=meshgpu.Limits(bytes=1_000_000))

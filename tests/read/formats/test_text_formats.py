"""Text as editors save it, and exporters' habits in OBJ, MTL, STL, PLY and OFF."""

import re

import numpy as np
import pytest
from support import (
    BLACK,
    BLUE,
    GREEN,
    PNG,
    QUARTERS,
    RED,
    SQUARE_OBJ,
    YELLOW,
    centre,
    codes,
    front,
    in_order,
    painted_obj,
    quarters,
    read,
    square_gltf,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import encoded
from meshgpu.read.files import chunks

OBJ = (
    "# a comment, with a comma\nmtllib m.mtl\no Big part\n"
    "v -0.5 -0.5 0.0\nv 0.5 -0.5 0.0\nv 0.5 1.0 0.0\nvt 0.25 0.5\nusemtl paint\nf 1/1 2/1 3/1\n"
)
MTL = "newmtl paint\nKd 0.5 0.25 1.0\nd 0.5\n"
STL = (
    "solid part\nfacet normal 0.0 0.0 1.0\nouter loop\n"
    "vertex -0.5 -0.5 0.0\nvertex 0.5 -0.5 0.0\nvertex 0.5 1.0 0.0\nendloop\nendfacet\nendsolid part\n"
)
PLY = (
    "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\nelement face 1\n"
    "property list uchar int vertex_indices\nend_header\n-0.5 -0.5 0.0\n0.5 -0.5 0.0\n0.5 1.0 0.0\n3 0 1 2\n"
)
OFF = "OFF\n3 1 0\n-0.5 -0.5 0.0\n0.5 -0.5 0.0\n0.5 1.0 0.0\n3 0 1 2\n"
TEXTS = {"obj": OBJ, "stl": STL, "ply": PLY, "off": OFF}
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
SPELLINGS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blank lines": lambda text: text.replace("\n", "\n \n"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "indented": lambda text: "  " + text.replace("\n", " \n\t"),
    "continued": lambda text: text.replace(" -0.5 ", " \\\n -0.5 ").replace("Kd ", "Kd \\\r\n"),
    "upper case": lambda text: re.sub(r"(?m)^[a-z_]+", lambda word: word[0].upper(), text),
    "leading dot": lambda text: re.sub(r"0\.(?=[1-9])", ".", text),
    "plus and trailing dot": lambda text: text.replace(" 1.0", " +1."),
    "exponent": lambda text: text.replace("0.5", "5E-001"),
    "decimal comma": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text),
    "typographic minus": lambda text: text.replace("-0", "\N{MINUS SIGN}0"),
}
REWRITES = {name: lambda text, name=name: text.encode(name) for name in ENCODINGS} | SPELLINGS


@pytest.mark.parametrize("rewrite", REWRITES)
@pytest.mark.parametrize(
    ("suffix", "importer"), [*((suffix, "auto") for suffix in TEXTS), ("obj", "assimp"), ("stl", "assimp")]
)
def test_a_rewritten_file_reads_as_the_clean_one(write, suffix, importer, rewrite):
    text = TEXTS[suffix]
    write("m.mtl", MTL)
    clean = read(write(f"m.{suffix}", text))
    write("m.mtl", REWRITES[rewrite](MTL))
    data = read(write(f"m.{suffix}", REWRITES[rewrite](text)), importer=importer)
    assert data.triangles().tolist() == [[[-0.5, -0.5, 0], [0.5, -0.5, 0], [0.5, 1, 0]]]
    assert (data.submeshes, data.materials, data.warnings) == (clean.submeshes, clean.materials, [])
    assert np.array_equal(data.texcoords, clean.texcoords)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_gltf_json_in_any_encoding(write, encoding):
    text = square_gltf().gltf().decode().replace("square", "carré")
    assert read(write("m.gltf", text.encode(encoding))).nodes[0].name == "carré"


def obj(text):
    return read(text.encode(), format="obj")


def test_parts_merge_by_object_and_material():
    faces = "".join(f"o {'AB'[at // 1000 % 2]} side\nusemtl m{at % 3}\nf 1 2 3\n" for at in range(3000))
    data = obj(f"v 0 0 0\nv 1 0 0\nv 0 1 0\n{faces}")
    assert sorted(s.name for s in data.submeshes) == ["A side"] * 3 + ["B side"] * 3
    assert ([m.name for m in data.materials], len(data.triangles())) == (["m0", "m1", "m2"], 3000)


def test_concave_polygons_and_negative_indices():
    data = obj("v 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nv 2 0 0\nf -6 -5 -4 -3 -2 -1\n")
    assert np.abs(in_order(data.triangles())[:, 5]).sum() / 2 == 3


def test_lines_and_points_load_and_draw():
    data = obj(
        "v -1 0.01 0\nv 1 0.01 0\nv 0.5 0.5 0\nv -0.5 -0.5 0\nv -0.4 -0.5 0\nv -0.4 -0.4 0\nl 1 2\np 3\nf 4 5 6\n"
    )
    assert sorted(s.primitive for s in data.submeshes) == ["lines", "points", "triangles"]
    for shading in ("unlit", "pbr"):
        picture = front(data, shading=shading)
        assert picture[31, :, :3].min() == 204
        assert 4 <= np.count_nonzero(picture[:28, :, 3]) <= 16 and picture[16, 48, 3]


def test_vertices_alone_are_a_point_cloud():
    data = obj("o cloud\nv 0 0 0 1 0 0\nv 1 2 3 0 1 0\n")
    assert ([s.primitive for s in data.submeshes], data.bounds[1].tolist()) == (["points"], [1, 2, 3])


@pytest.mark.parametrize("color", ["0 0.502 1", "0 128 255", "0 0.502 1 1"])
def test_obj_vertex_colours(color):
    data = obj(f"v -9 -9 0 {color}\nv 9 -9 0 {color}\nv 0 9 0 {color}\nf 1 2 3\n")
    assert centre(front(data)).tolist() == [0, 128, 255]


def test_only_some_vertices_have_colours():
    data = obj("v 0 0 0\nv 1 0 0 1 0 0\nv 0 1 0 # corner\nf 1 2 3\n")
    assert data.colors[data.indices, :3].tolist() == [[1, 1, 1], [1, 0, 0], [1, 1, 1]]


@pytest.mark.parametrize("bad", ["nan", "-nan(ind)", "1.#QNAN", "inf"])
def test_faces_on_nan_vertices_are_dropped(bad):
    data = obj(f"v 0 0 0\nv {bad} 0 0\nv 1 0 0\nv 0 1 0\nf 1 3 4\nf 1 2 3\n")
    assert (data.bounds.tolist(), codes(data)) == ([[0, 0, 0], [1, 1, 0]], ["nan-vertices"])


@pytest.mark.parametrize(("normal", "warned"), [("0 0 0", True), ("nan nan nan", True), ("0 0 7", False)])
def test_bad_normals_are_mended(normal, warned):
    data = obj(f"v 0 0 0\nv 1 0 0\nv 0 1 0\nvn {normal}\nf 1//1 2//1 3//1\n")
    assert (data.normals.tolist(), codes(data)) == ([[0, 0, 1]] * 3, ["bad-normals"] * warned)


@pytest.mark.parametrize(
    ("mtl", "alpha"),
    [
        ("d 0.25", 0.25),
        ("Tr 0.25", 0.75),
        ("d 1\nTr 1", 1),
        ("Tr 0\nd 0.5", 0.5),
        ("Tr 1", 1),
        ("d 0", 1),
        ("d -halo 0.5", 0.5),
    ],
)
def test_opacity(write, mtl, alpha):
    [material] = read(painted_obj(write, mtl)).materials
    assert (material.base_color[3], material.alpha_mode) == (alpha, "opaque" if alpha == 1 else "blend")


def test_one_invisible_material_among_solid_ones_stays_invisible(write):
    write("m.mtl", "newmtl paint\nTr 1\nnewmtl solid\nKd 1 0 0")
    data = read(write("m.obj", f"{SQUARE_OBJ}usemtl solid\nf 1 2 3"))
    assert [material.base_color[3] for material in data.materials] == [0, 1]


@pytest.mark.parametrize(
    ("mtl", "expected"),
    [
        ("map_Kd a.png", QUARTERS),
        ("Kd 0 0 0\nmap_Kd a.png", QUARTERS),
        ("Kd 1 0 0\nmap_Kd a.png", [RED, BLACK, BLACK, RED]),
        ("Kd 255 128 0", [[255, 128, 0]] * 4),
        ("Kd 0.502", [[128] * 3] * 4),
        ("map_Kd -o 0.5 a.png", [GREEN, RED, YELLOW, BLUE]),
        ("map_Kd a.png -o 0 0.5 0", [BLUE, YELLOW, RED, GREEN]),
        ("map_Kd -s 0.5 0.5 1 a.png", [BLUE] * 4),
        ("map_Kd -clamp on -o 1 0 0 a.png", [GREEN, GREEN, YELLOW, YELLOW]),
    ],
)
def test_mtl_colours_and_map_options(write, mtl, expected):
    assert quarters(front(read(painted_obj(write, mtl)))) == expected


@pytest.mark.parametrize(
    "mask", [np.repeat([[0, 255]], 8, axis=1), np.repeat([[[9, 9, 9, 0], [9, 9, 9, 255]]], 8, axis=1)]
)
def test_map_d_cuts_out(write, mask):
    write("mask.png", encoded(mask))
    data = read(painted_obj(write, "map_Kd a.png\nmap_d mask.png"))
    assert (data.materials[0].alpha_mode, quarters(front(data))) == ("mask", [BLACK, GREEN, BLACK, YELLOW])


def test_bump_maps_as_normals_and_as_heights(write):
    write("normals.png", encoded([[[204, 128, 230]]]))
    write("heights.png", encoded(np.add.outer(np.arange(32), np.arange(32)) * 4))  # rises to the right and downwards
    from_normals = centre(front(read(painted_obj(write, "map_Bump normals.png")), shading="normals"))
    x, y, _ = centre(front(read(painted_obj(write, "bump -bm 10 heights.png")), shading="normals")) / 127.5 - 1
    assert np.allclose(from_normals, [204, 128, 230], atol=2)
    assert x < -0.2 and y > 0.2


def test_shininess_and_the_pbr_keys(write):
    write("rough.png", encoded([[60]]))
    write("metal.png", encoded([[200, 200]]))

    def material(mtl):
        return read(painted_obj(write, mtl)).materials[0]

    assert material("Ks 1 1 1\nNs 30").roughness == pytest.approx(0.5)
    assert material("Ks 0 0 0\nNs 30").roughness == 1
    plain = material("Ns 30\nPr 0.25\nPm 0.75\nKe 1 0 0")
    assert (plain.roughness, plain.metallic, plain.emissive) == (0.25, 0.75, (1, 0, 0))
    assert material("map_Pr rough.png\nmap_Pm metal.png").metallic_roughness_texture.image.pixels[
        0, 1, 1:3
    ].tolist() == [60, 200]


def test_empty_solids_are_skipped():
    data = read(f"solid none\nendsolid none\n{STL}{STL.replace('part', 'Second')}".encode(), format="stl")
    assert [s.name for s in data.submeshes] == ["part", "Second"]


@pytest.mark.parametrize("importer", ["auto", "assimp"])
@pytest.mark.parametrize("padding", [0, 2, 512])
def test_binary_stl_that_is_padded_and_starts_with_solid(importer, padding):
    data = read(shapes.stl_bytes(shapes.box(), b"solid box") + bytes(padding), format="stl", importer=importer)
    assert np.allclose(data.triangles(), shapes.box().positions[shapes.box().triangles], atol=1e-6)
    assert np.allclose(np.einsum("vi,vi->v", data.normals, data.positions), 1)


@pytest.mark.parametrize(("header", "code"), [(b"", 0x8000 | 31 << 10), (b"COLOR=\0\0\xff\xff", 31)])
def test_stl_facet_colours(header, code):
    content = bytearray(shapes.stl_bytes(shapes.square(), header))
    content[132:134] = content[182:184] = code.to_bytes(2, "little")
    assert quarters(front(read(content, format="stl"))) == [RED] * 4


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("columns", [3, 8])
def test_binary_ply_agrees_with_assimp(order, columns):
    content = shapes.ply_bytes(shapes.sphere(5), order, columns)
    direct, by_assimp = read(content), read(content, importer="assimp")
    for name in ("positions", "normals", "texcoords", "indices"):
        assert np.allclose(getattr(direct, name), getattr(by_assimp, name), atol=1e-6)
    assert direct.materials == by_assimp.materials


def binary_ply(properties, vertices, face_properties="", faces=()):
    header = (
        f"ply\nformat binary_little_endian 1.0\ncomment TextureFile a.png\nelement vertex {len(vertices)}\n{properties}"
    )
    header += f"element face {len(faces)}\nproperty list uchar int vertex_indices\n{face_properties}end_header\n"
    return header.encode() + b"".join([*vertices, *faces])


XYZ = "property float x\nproperty float y\nproperty float z\n"
CORNERS = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], "<f4")


def test_binary_ply_quads_triangles_and_points_keep_their_colours():
    vertices = [corner.tobytes() + bytes([0, 128, 255]) for corner in CORNERS]
    colors = "property uchar red\nproperty uchar green\nproperty uchar blue\n"
    for faces in (
        [b"\4" + np.arange(4, dtype="<i4").tobytes()],
        [b"\3" + np.array(f, "<i4").tobytes() for f in ((0, 1, 2), (0, 2, 3))],
    ):
        assert quarters(front(read(binary_ply(XYZ + colors, vertices, faces=faces)))) == [[0, 128, 255]] * 4
    assert read(binary_ply(XYZ + colors, vertices)).submeshes[0].primitive == "points"


def test_ply_with_texture_coordinates_on_its_faces(write):
    write("a.png", PNG)
    faces = [
        b"\3" + np.array(f, "<i4").tobytes() + b"\6" + (CORNERS[f, :2] / 2 + 0.5).tobytes()
        for f in ([0, 1, 2], [0, 2, 3])
    ]
    path = write("m.ply", binary_ply(XYZ, list(map(bytes, CORNERS)), "property list uchar float texcoord\n", faces))
    assert quarters(front(read(path))) == QUARTERS


TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"


@pytest.mark.parametrize(
    "text",
    [
        f"{TRIANGLE}vn 0 0 1\nf 1/1/1 2/2/1 3/3/1\n",
        f"{TRIANGLE}vn 0 0 1\nf 1/1/1 2/1/1 3/1/1\nvt 0 1\n",
        f"{TRIANGLE}f 1/0/0 2/0/0 3/0/0\n",
        f"{TRIANGLE}vt 0.5\nf 1/1 2/1 3/1\n",
        f"v 9 9 None\nv \n{TRIANGLE}f 3 4 5\n",
        f"o 机の表\n{TRIANGLE}g C:\\parts\\\nf 1 2 3\n",
    ],
)
def test_obj_lines_that_assimp_would_skip_or_misread(text):
    assert read(text.encode("cp932"), format="obj").triangles().tolist() == [[[0, 0, 0], [1, 0, 0], [0, 1, 0]]]


def test_a_uv_index_out_of_range_warns():
    assert codes(obj(f"{TRIANGLE}vt 0 0\nf 1/1 2/1 3/7\n")) == ["bad-value"]


def test_material_names_stay_apart_and_an_unnamed_mtl_is_guessed(write):
    names = ["Mat # 1", "Mat # 2", "材質\uff41", "材質\uff4f"]
    write("m.mtl", "".join(f"newmtl {name}\nTr 1\nPm {at / 4}\n" for at, name in enumerate(names)).encode("cp932"))
    data = read(
        write("m.obj", (f"{TRIANGLE}f 1 2 3\n" + "".join(f"usemtl {n}\nf 1 2 3\n" for n in names)).encode("cp932"))
    )
    assert [(m.metallic, m.base_color[3]) for m in data.materials[1:]] == [(0, 1), (0.25, 1), (0.5, 1), (0.75, 1)]


def ascii_ply(body, vertices=XYZ, faces="", between=""):
    vertex_lines, face_lines = body
    header = f"ply\nformat ascii 1.0\nelement vertex {len(vertex_lines)}\n{vertices}{between}"
    header += (
        f"element face {len(face_lines) - bool(between)}\nproperty list uchar int vertex_indices\n{faces}end_header\n"
    )
    return (header + "\n".join([*vertex_lines, *face_lines, ""])).encode()


def test_map_coordinates_keep_their_detail():
    lines = ["500000.1 5400000.1 0", "500000.3 5400000.1 0", "500000.1 5400000.2 0"]
    from_obj = obj("".join(f"v {line}\n" for line in lines) + "f 1 2 3")
    for data in (from_obj, read(ascii_ply((lines, ["3 0 1 2"]), XYZ.replace("float", "double")))):
        assert np.allclose(np.ptp(data.positions, axis=0), [0.2, 0.1, 0], atol=1e-6)
        assert np.allclose(data.bounds[0], [500000.1, 5400000.1, 0], atol=0.5, rtol=0)


SQUARE_LINES = ["-1 -1 0", "1 -1 0", "1 1 0", "-1 1 0"]
INT_COLORS = "property int red\nproperty int green\nproperty int blue\n"
COLORED_LINES = [f"{line} 0 128 255" for line in SQUARE_LINES]


@pytest.mark.parametrize(
    "content",
    [
        ascii_ply((COLORED_LINES, ["3.0 0.0 1.0 2.0", "3 0 2 3"]), XYZ + INT_COLORS),
        ascii_ply((SQUARE_LINES, ["4 0 1 2 3 0 128 255"]), faces=INT_COLORS),
        ascii_ply(
            (COLORED_LINES, ["7", "4 0 1 2 3", "3 0 1 2"]), XYZ + INT_COLORS, between="element x 1\nproperty int y\n"
        ),
    ],
    ids=["numbers as floats", "a coloured quad", "mixed polygons after an unknown element"],
)
def test_ascii_ply_shapes(content):
    assert quarters(front(read(content))) == [[0, 128, 255]] * 4


def test_ply_edges_and_concave_quads():
    edges = read(
        ascii_ply((SQUARE_LINES, ["0 2"]), between="element edge 1\nproperty int vertex1\nproperty int vertex2\n")
    )
    assert (edges.submeshes[0].primitive, len(edges.indices)) == ("lines", 2)
    dart = read(ascii_ply((["0 0 0", "1 1 0", "2 0 0", "1 2 0"], ["4 0 1 2 3"])))
    assert in_order(dart.triangles())[:, 5].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("old", "new", "count"),
    [
        ("solid part\nf", "# made by hand\nsolid part\0\0\nf", 1),
        ("endsolid", "end solid", 1),
        (" normal 0.0 0.0 1.0", "", 1),
        ("endloop", "vertex 0 1 0\nendloop", 2),
    ],
)
def test_ascii_stl_habits(old, new, count):
    assert len(read(STL.replace(old, new).encode(), format="stl").triangles()) == count


def test_binary_stl_with_too_low_a_count():
    content = shapes.stl_bytes(shapes.box())
    data = read(content[:80] + bytes(4) + content[84:], format="stl")
    assert (len(data.triangles()), codes(data)) == (12, ["bad-value"])


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " "])
def test_ascii_stl_agrees_with_assimp_in_chunks_of_any_size(monkeypatch, line_end):
    chance = np.random.default_rng(1)
    facet = "facet normal 0 0 1\n  outer loop\n" + "    vertex %e %g %.3f\n" * 3 + "  endloop\nendfacet\n"
    solids = [(name, facet * count % tuple(chance.normal(size=9 * count))) for name, count in (("A", 20), ("b c", 7))]
    text = "".join(f"solid {name}\n{body.replace(chr(10), line_end)}\nendsolid {name}\n" for name, body in solids)
    expected = read(text.encode(), format="stl", importer="assimp")
    for size in (50, 700, 1 << 20):
        monkeypatch.setattr(chunks, "CHUNK_BYTES", size)
        data = read(text.encode(), format="stl")
        assert (data.submeshes, data.materials, data.warnings) == (expected.submeshes, expected.materials, [])
        assert [node.name for node in data.nodes] == [node.name for node in expected.nodes]
        assert np.allclose(data.positions, expected.positions, rtol=1e-6)


@pytest.mark.parametrize("damage", ["vertex 0.5 1.0", "vertex 0.5 one 0.0", "corner 0.5 1.0 0.0"])
def test_a_damaged_stl_facet_is_left_out_and_the_others_stay(monkeypatch, damage):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 100)
    data = read((STL * 3 + STL.replace("vertex 0.5 1.0 0.0", damage) + STL).encode(), format="stl")
    assert data.triangles().tolist() == read(STL.encode(), format="stl").triangles().tolist() * 4
    assert re.match(r"line 3[13] .* left out: 1$", data.warnings[0].message)


def test_unreadable_ascii_ply_lines_are_named():
    vertices = [*SQUARE_LINES[:3], "0 what 0"]
    data = read(ascii_ply((vertices, ["3 0 1 2", "3 0 2 3"])))
    assert len(data.triangles()) == 1 and data.warnings[0].message == "line 13 (a vertex) cannot be read"
    with pytest.raises(meshgpu.DamagedFileError, match=r"line 15 \(a face\)"):
        read(ascii_ply((SQUARE_LINES, ["3 0 1 2", "3 0 x 3"])))


@pytest.mark.parametrize("name", ["Solid", "Solid Body", "Bracket solid 2", "vertex"])
def test_stl_names_and_trailers_that_look_like_keywords(name):
    data = read(f"{STL.replace('part', name)}Exported by version 3\n".encode(), format="stl")
    assert ([submesh.name for submesh in data.submeshes], data.warnings) == (name.split()[:1], [])


def test_an_stl_facet_without_any_vertex_is_reported():
    data = read((STL + STL.replace("vertex", "xertex")).encode(), format="stl")
    assert len(data.triangles()) == 1 and data.warnings[0].message.startswith("line 13 ")

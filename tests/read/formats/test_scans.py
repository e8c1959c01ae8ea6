"""PLY as scanners, MeshLab and splat trainers write it, and plain lists of points."""

import struct

import numpy as np
import pytest
from mutation import assert_robust
from support import BLUE, GREEN, QUARTERS, RED, codes, front, quarters, read, srgb

import meshgpu
from assets.gltf_writer import encoded

GRID = [(x, y, 0) for y in (1, 0, -1) for x in (-1, 0, 1)]
FACES = [((3, 4, 1, 0), 0), ((4, 5, 2), 1), ((4, 2, 1), 1), ((6, 7, 4, 3), 2), ((7, 8, 5, 4), 3)]
ENCODINGS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}
CODES = {"uchar": "B", "int": "i", "float": "f", "ushort": "H"}
POINTS = ("vertex", ["float x", "float y", "float z"], GRID)


def ply(encoding, *elements, comments=(), last_line_end="\n"):
    """An element is its name, its properties and its records."""
    header, body = ["ply", f"format {encoding} 1.0", *(f"comment {text}" for text in comments)], b""
    for name, properties, records in elements:
        header += [f"element {name} {len(records)}", *(f"property {text}" for text in properties)]
        for record in records:
            codes, values = "", []
            for (*types, _), value in zip(map(str.split, properties), record, strict=True):
                is_list = types[0] == "list"
                codes += CODES[types[1]] + CODES[types[2]] * len(value) if is_list else CODES[types[0]]
                values += [len(value), *value] if is_list else [value]
            order = ENCODINGS[encoding]
            body += struct.pack(order + codes, *values) if order else f"{' '.join(map(str, values))}\n".encode()
    return "\n".join([*header, f"end_header{last_line_end}"]).encode() + body


def coloured(encoding, **options):
    properties = ["uchar red", "list uchar int vertex_indices", "uchar green", "uchar blue"]
    faces = [(QUARTERS[cell][0], corners, *QUARTERS[cell][1:]) for corners, cell in FACES]
    notes = ("note", ["list int ushort letters"], [([1] * 300,), ([],), ([2],)])
    return ply(encoding, notes, ("face", properties, faces), POINTS, **options)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("last_line_end", ["\n", "\r\n"])
def test_faces_of_mixed_sizes_with_colours_among_other_uneven_elements(encoding, last_line_end):
    data = read(coloured(encoding, last_line_end=last_line_end))
    assert (len(data.triangles()), quarters(front(data)), data.warnings) == (8, QUARTERS, [])


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_several_textures_and_a_face_without_one(write, encoding):
    write("a.png", encoded([[RED]]))
    write("b c.png", encoded([[GREEN] * 4 + [BLUE] * 4]))
    spots = [(0, [0.5, 0.5]), (1, [0.25, 0.5]), (1, [0.75, 0.5]), (-1, [])]
    faces = [(corners, spots[cell][1] * len(corners), spots[cell][0]) for corners, cell in FACES]
    properties = ["list uchar int vertex_indices", "list uchar float texcoord", "int texnumber"]
    comments = "TextureFile a.png", "TextureFile b c.png"
    path = write("m.ply", ply(encoding, POINTS, ("face", properties, faces), comments=comments))
    assert quarters(front(read(path))) == [RED, GREEN, BLUE, [204] * 3] and not read(path).warnings
    assert codes(read(path.read_bytes())) == ["missing-image"] * 2


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_strips(encoding):
    strips = ("tristrips", ["list int int vertex_indices"], [([0, 3, 1, 4, 2, 5, -1, 3, 6, 4, 7],), ([4, 7, 5, 8],)])
    corners = read(ply(encoding, POINTS, strips)).triangles()
    assert np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2].tolist() == [1] * 8


def test_gaussian_splats_are_points_in_their_base_colour():
    properties = [f"float {name}" for name in "x y z f_dc_0 f_dc_1 f_dc_2 opacity".split()]  # noqa: SIM905
    data = read(ply("binary_little_endian", ("vertex", properties, [(0, 0, 0, 9, 0, -0.886, 1)])))
    assert srgb(data.colors[0, :3]).round().tolist() == [255, 128, 64] and "Gaussian splats" in str(data.warnings)


@pytest.mark.parametrize(
    ("text", "color", "normal"),
    [
        ("1 2 3\n4 5 6", None, None),
        ("//X,Y,Z,R,G,B\r\n1,2,3,255,0,0\r\n4,5,6,0,9,0\r\n", RED, None),
        ("2\n1 2 3 -170 0 255 0\n1\n4 5 6 20 9 9 9\n", GREEN, None),
        ("1 ,2 ,3 ,255 ,0 ,0 ,77\n4 ,5 ,6 ,9 ,9 ,9 ,78\n", RED, None),
        ("//X Y Z Intensity Return Class\n1 2 3 200 1 2\n4 5 6 201 1 2\n", None, None),
        ("1,0;2,0;3,0;0;0;1\n4,0;5,0;6,0;0,6;0,8;0\n", None, [0, 0, 1]),
        ("# scan\n1.0, 2.0, 3.0, 0, 0, 255, 0, 1, 0\n4, 5, 6, 9, 9, 9, 1, 0, 0\n", BLUE, [0, 1, 0]),
    ],
)
def test_lists_of_points(write, text, color, normal):
    data = read(write("m.xyz", text))
    assert (data.positions.tolist(), data.submeshes[0].primitive) == ([[1, 2, 3], [4, 5, 6]], "points")
    assert (None if data.colors is None else srgb(data.colors[0, :3]).round().tolist()) == color
    assert data.normals[0].tolist() == (normal or [0, 0, 0])


def test_map_coordinates_keep_their_detail_and_a_molecule_is_refused(write):
    assert np.ptp(read(write("m.xyz", "5000000.001 9 9\n5000000.003 9 9\n")).positions[:, 0]) == pytest.approx(
        0.002, 1e-3
    )
    with pytest.raises(meshgpu.UnsupportedFileError, match="molecule"):
        read(write("m.xyz", "2\nhydrogen\nH 0 0 0\nH 0 0 0.74\n"))
    with pytest.raises(meshgpu.LimitError):
        read(write("m.xyz", "1 2 3\n" * 9), limits=meshgpu.Limits(vertices=8))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_cut_and_mutated_ply(encoding):
    assert_robust(coloured(encoding), "ply")


def test_cut_and_mutated_points():
    assert_robust(b"x y z\n1.5 2 3 255 0 0 0 0 1\n", "xyz")


CHANNELS = ["uchar red", "uchar green", "uchar blue"]
PLAIN_FACES = ("face", ["list uchar int vertex_indices"], [(corners,) for corners, _ in FACES])


def painted_points(colours):
    return "vertex", POINTS[1] + CHANNELS, [(*point, *colour) for point, colour in zip(GRID, colours, strict=True)]


def test_face_colours_win_over_vertices_of_one_colour_and_otherwise_are_named():
    faces = ("face", PLAIN_FACES[1] + CHANNELS, [(corners, *QUARTERS[cell]) for corners, cell in FACES])
    plain = read(ply("ascii", painted_points([(192, 192, 192)] * 9), faces))
    assert quarters(front(plain)) == QUARTERS and not plain.warnings
    assert "faces are left out" in str(read(ply("ascii", painted_points([RED, GREEN, BLUE] * 3), faces)).warnings)


def test_vertex_colours_that_are_all_black_mean_none():
    assert read(ply("ascii", painted_points([(0, 0, 0)] * 9), PLAIN_FACES)).colors is None


def test_loose_edges_are_drawn_beside_faces_in_their_colours():
    face = ("face", PLAIN_FACES[1], [(FACES[0][0],)])
    edges = ("edge", ["int vertex1", "int vertex2", *CHANNELS], [(0, 1, *RED), (4, 8, *GREEN), (7, 8, *BLUE)])
    data = read(ply("ascii", POINTS, face, edges))
    assert [(part.primitive, part.index_count) for part in data.submeshes] == [("triangles", 6), ("lines", 4)]
    assert srgb(data.colors[-4:, :3]).round().tolist() == [GREEN, GREEN, BLUE, BLUE]


def test_a_bad_edge_costs_no_face_and_a_bad_face_is_an_error():
    edges = ("edge", ["int vertex1", "int vertex2"], [(0, 99), (-1, 2)])
    data = read(ply("ascii", POINTS, PLAIN_FACES, edges))
    assert (len(data.triangles()), codes(data)) == (8, ["bad-value"])
    with pytest.raises(meshgpu.DamagedFileError):
        read(ply("ascii", POINTS, ("face", PLAIN_FACES[1], [((0, 1, 99),)]), edges))


def test_a_lone_texture_is_not_put_on_what_has_none(write):
    write("a.png", encoded([[BLUE]]))
    data = read(write("m.ply", ply("ascii", painted_points([RED] * 9), PLAIN_FACES, comments=["TextureFile a.png"])))
    assert quarters(front(data)) == [RED] * 4 and "no UVs" in str(data.warnings)
    properties = [*PLAIN_FACES[1], "list uchar float texcoord", "int texnumber"]
    faces = ("face", properties, [(corners, [0.5] * 2 * len(corners), -(cell > 0)) for corners, cell in FACES])
    data = read(write("n.ply", ply("ascii", POINTS, faces, comments=["TextureFile a.png"])))
    assert [colour == BLUE for colour in quarters(front(data))] == [True, False, False, False]


@pytest.mark.parametrize(
    "text",
    [
        "//X Y Z Coord._Z R G B Roughness_(0.05)\n1 2 3 9 255 0 0 9",
        "//X,Y,Z,Scalar field,R,G,B\n1,2,3,9,255,0,0",
        '"ID";"X";"Y";"Z";"Red";"Green";"Blue"\n7;1;2;3;255;0;0',
        ",x,y,z,r,g,b\n7,1,2,3,255,0,0",
        "# X\tY\tZ\tScalar field\tR\tG\tB\n1\t2\t3\t9\t255\t0\t0",
        "X (m) Y (m) Z (m) R G B\n1 2 3 255 0 0",
        "X coord Y coord Z coord R G B\n1 2 3 255 0 0",
        "# Coordinates x y z in metres\n1 2 3 255 0 0",
        "# x and y and z coordinates\n1 2 3 255 0 0",
        "# x y z (r g b)\n1 2 3 255 0 0",
        "//X Y Z I R G B\n# offset x 0 y 0 z 0\n1 2 3 9 255 0 0",
        "# Columns: x y z r g b\n1 2 3 255 0 0",
        "X(m) Y(m) Z(m) I R G B\n1 2 3 9 255 0 0",
    ],
)
def test_a_title_line_says_which_column_is_what(text):
    data = read(text.encode(), format="xyz")
    assert (data.positions.tolist(), data.colors.tolist()) == ([[1, 2, 3]], [[1, 0, 0, 1]])

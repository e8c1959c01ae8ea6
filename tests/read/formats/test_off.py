"""OFF."""

import numpy as np
import pytest
from support import BLUE, RED, front, in_order, quarters, read

import meshgpu

CORNERS = ["-1 -1 0", "1 -1 0", "1 1 0", "-1 1 0"]


def off(header="OFF\n4 1 0", each_vertex="", faces="4 0 1 2 3", **options):
    vertices = "".join(f"{corner} {each_vertex}\n" for corner in CORNERS)
    return read(f"{header}\n{vertices}{faces}\n".encode(), format="off", **options)


@pytest.mark.parametrize(
    "header", ["OFF4 1 0", "4 1 0", "OFF 4 1", "# by\nOFF\n# a square\n\n4 1 4 # c", "nOFF 3\n4 1 0"]
)
def test_headers(header):
    data = off(header, faces="# faces\n\n4 0 1 2 3 # one")
    assert (in_order(data.triangles())[:, 5].sum() / 2, data.warnings) == (4, [])


def test_it_agrees_with_assimp_which_gets_no_comment():
    ours, theirs = (off("OFF\n# c\n4 2 0", faces="3 0 1 2\n3 0 2 3", importer=name) for name in ("auto", "assimp"))
    assert (ours.submeshes, ours.materials, ours.nodes[0].name) == (
        theirs.submeshes,
        theirs.materials,
        theirs.nodes[0].name,
    )
    assert np.array_equal(ours.triangles(), theirs.triangles())


@pytest.mark.parametrize("color", ["0 0 255", "0 0 255 255", "0 0 1", "0.0 0.0 1.0 1.0"])
def test_colours_on_vertices_or_faces(color):
    for data in (off("COFF\n4 1 0", color), off(faces=f"4 0 1 2 3 {color}")):
        assert (quarters(front(data)), data.warnings) == ([BLUE] * 4, [])


def test_a_face_without_a_colour_is_grey_beside_one_with():
    picture = front(off("OFF\n4 2 0", faces="3 0 1 2 255 0 0\n3 0 2 3"))
    assert (picture[50, 50, :3].tolist(), picture[10, 10, :3].tolist()) == (RED, [153] * 3)


def test_weights_normals_colours_and_uvs_come_in_that_order():
    data = off("STCN4OFF\n4 1 0", "2  0 0.6 0.8  1 0 0 1  0.25 0.75")
    first = [array[0] for array in (data.positions, data.normals, data.colors, data.texcoords)]
    assert np.concatenate(first) == pytest.approx([-0.5, -0.5, 0, 0, 0.6, 0.8, 1, 0, 0, 1, 0.25, 0.25])


def test_large_polygons_lines_and_points():
    turns = np.arange(30) * 2 * np.pi / 30
    ring = "".join(f"{np.cos(turn)} {np.sin(turn)} 0\n" for turn in turns)
    data = read(f"OFF\n30 3 0\n{ring}30 {' '.join(map(str, range(30)))}\n2 0 5\n1 7\n".encode(), format="off")
    assert [(s.primitive, s.index_count) for s in data.submeshes] == [("triangles", 84), ("lines", 2), ("points", 1)]
    assert off("OFF\n4 0 0", faces="").submeshes[0].primitive == "points"


@pytest.mark.parametrize(
    ("faces", "message"),
    [
        ("3 0 1 4", "line 7 has the index 4"),
        ("4 0 1 2", r"line 7 \(a face\)"),
        ("3 0 a 2", "line 7"),
        ("3 0 1.5 2", "line 7"),
        ("", "cut short"),
    ],
)
def test_bad_faces_are_errors_with_their_line(faces, message):
    with pytest.raises(meshgpu.DamagedFileError, match=message):
        off(faces=faces)


def test_vertices_keep_their_numbers_and_a_colours_name_costs_no_face():
    data = off("OFF\n4 2 0", faces="3 1 2 3 red\n3 3 2 1", crease_angle=180)
    assert (data.indices.tolist(), data.warnings[0].code) == ([1, 2, 3, 3, 2, 1], "bad-value")


def test_several_vertices_on_a_line():
    data = read(f"OFF\n4 1 0\n{'  '.join(CORNERS[:3])}\n{CORNERS[3]}\n4 0 1 2 3".encode(), format="off")
    assert np.array_equal(data.triangles(), off().triangles()) and not data.warnings


def test_a_cut_list_of_points_is_not_taken_for_that():
    with pytest.raises(meshgpu.DamagedFileError, match="cut short"):
        off("OFF\n6 0 0", "255 0 0", "")


def test_one_coloured_face_leaves_the_vertices_their_colour():
    assert quarters(front(off("COFF\n4 2 0", "255 0 0", "3 0 1 3 0 0 255\n3 1 2 3"))) == [RED] * 4


def test_colours_that_were_never_painted_give_way():
    assert off("COFF\n4 1 0", "0 0 0 255").colors is None
    data = off("COFF\n4 2 0", "192 192 192 255", "3 0 1 3 255 0 0\n3 1 2 3 0 0 255")
    assert quarters(front(data))[1:3] == [BLUE, RED]


def test_it_is_known_by_its_header():
    assert len(read(b"# a comment\nOFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2").triangles()) == 1

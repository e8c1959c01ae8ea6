"""Normals for meshes that have none: crease angles, smoothing groups, and flat faces beside fillets."""

import numpy as np
import pytest
from support import front, read

import meshgpu
from assets import shapes
from meshgpu.cli import main
from meshgpu.geometry import normals
from meshgpu.read.build.flatten import flatten
from meshgpu.read.build.scene import Mesh, single_mesh_scene
from meshgpu.read.context import ReadContext
from meshgpu.read.options import checked

CUBE = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], np.float32)
QUADS = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
TRIANGLES = QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def obj_of(positions, faces, before_face=None):
    lines = [f"v {x:.6f} {y:.6f} {z:.6f}" for x, y, z in positions]
    for at, face in enumerate(faces):
        lines += [(before_face or {}).get(at, ""), "f " + " ".join(str(index + 1) for index in face)]
    return "\n".join(lines).encode()


def ply_of(positions, triangles):
    return shapes.ply_bytes(shapes.Shape(positions, positions, positions[:, :2], triangles), columns=3)


def leans(data):
    """(T, 3) degrees between each corner's normal and its face's."""
    corners = np.vstack([data.indices[s.index_range].reshape(-1, 3) + np.uint32(s.base_vertex) for s in data.submeshes])
    a, b, c = data.positions[corners].astype(float).transpose(1, 0, 2)
    cosines = np.einsum("tci,ti->tc", data.normals[corners], shapes.unit(np.cross(b - a, c - a)))
    return np.degrees(np.arccos(cosines.clip(-1, 1)))


def prism(outline):
    """The sides of a counter-clockwise outline, drawn out along z."""
    count = len(outline)
    positions = np.array([(x, y, z) for z in (0, 1) for x, y in outline])
    return positions, [(at, (at + 1) % count, (at + 1) % count + count, at + count) for at in range(count)]


def circle(count):
    return [(np.cos(turn), np.sin(turn)) for turn in np.arange(count) * 2 * np.pi / count]


CUBES = {
    "obj": obj_of(CUBE, QUADS),
    "ply": ply_of(CUBE, TRIANGLES),
    "off": "\n".join(
        ["OFF 8 6", *("{} {} {}".format(*p) for p in CUBE), *("4 {} {} {} {}".format(*q) for q in QUADS)]
    ).encode(),
}


@pytest.mark.parametrize("importer", ["auto", "assimp"])
@pytest.mark.parametrize("format", CUBES)
def test_a_cube_is_crisp_unless_the_angle_says_otherwise(format, importer):
    crisp = read(CUBES[format], format=format, importer=importer)
    assert len(crisp.positions) == 24 and leans(crisp).max() < 0.1
    for angle in (91, 180):
        smooth = read(CUBES[format], format=format, importer=importer, crease_angle=angle)
        assert len(smooth.positions) == 8 and np.allclose(smooth.normals, shapes.unit(smooth.positions), atol=1e-6)


def test_a_crisp_face_is_drawn_with_one_normal():
    picture = front(read(CUBES["obj"], format="obj"), shading="normals")
    assert np.abs(picture[4:-4, 4:-4, :3] - np.array([128, 128, 255])).max() <= 1


def test_a_plys_vertices_keep_their_order_and_copies_follow():
    data = read(CUBES["ply"])
    assert np.array_equal(data.positions[:8], CUBE) and np.array_equal(data.triangles(), CUBE[TRIANGLES])


@pytest.mark.parametrize(("sides", "is_round"), [(6, False), (8, False), (10, True), (64, True)])
def test_the_default_angle_tells_a_nut_from_a_pipe(sides, is_round):
    positions, quads = prism(circle(sides))
    data = read(obj_of(positions, [*quads, range(sides)[::-1], range(sides, 2 * sides)]), format="obj")
    assert len(data.positions) == (4 if is_round else 6) * sides
    assert leans(data)[: 2 * sides] == pytest.approx(180 / sides * is_round, abs=0.1)
    assert leans(data)[2 * sides :].max() < 0.1


@pytest.mark.parametrize("segments", [3, 8])
@pytest.mark.parametrize("seed", range(4))
def test_flat_faces_stay_flat_beside_their_fillets_however_they_are_turned(segments, seed):
    arcs = [np.linspace(0, np.pi / 2, segments + 1) + quarter * np.pi / 2 for quarter in range(4)]
    centres = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    outline = [
        (x + 0.2 * np.cos(a), y + 0.2 * np.sin(a)) for (x, y), arc in zip(centres, arcs, strict=True) for a in arc
    ]
    positions, quads = prism(outline)
    rotation, _ = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))
    data = read(obj_of(positions @ rotation, quads), format="obj")
    assert len(data.positions) == len(positions)
    by_side = leans(data).reshape(4, segments + 1, 6)
    assert by_side[:, -1].max() < 0.1 and by_side[:, :-1] == pytest.approx(45 / segments, abs=0.1)


@pytest.mark.parametrize("threads_from", [1, 1 << 30])
def test_a_sphere_with_a_seam_stays_as_smooth_as_without_creases(monkeypatch, threads_from):
    monkeypatch.setattr(normals, "_WORTH_THREADS", threads_from)
    sphere = shapes.sphere(12)
    content = shapes.ply_bytes(sphere, columns=3)
    data = read(content)
    assert np.allclose(data.normals, read(content, crease_angle=180).normals, atol=1e-5)
    assert np.allclose(data.normals, sphere.positions, atol=0.02)


@pytest.mark.parametrize("importer", ["auto", "assimp"])
def test_smoothing_groups_overrule_the_angle(importer):
    def with_groups(positions, faces, groups, **options):
        return read(obj_of(positions, faces, groups), format="obj", importer=importer, **options)

    assert len(with_groups(CUBE, QUADS, {0: "s 1"}).positions) == 8
    tube = with_groups(CUBE, QUADS, {0: "s 1", 4: "s 2", 5: "s off"})
    assert leans(tube)[:8] == pytest.approx(45, abs=0.1) and leans(tube)[8:].max() < 0.1
    pipe = prism(circle(32))
    assert leans(with_groups(*pipe, {0: "s off"})).max() < 0.1
    assert len(with_groups(*pipe, {0: "s 1", 16: "s 2"}).positions) == 64 + 4
    assert len(with_groups(*pipe, {0: "s off"}, crease_angle=180).positions) == 64


def test_smoothing_crosses_materials_and_each_submesh_gets_its_own_copies():
    positions, quads = prism(circle(16))
    data = read(obj_of(positions, [*quads, range(16, 32)], {0: "usemtl a", 8: "usemtl b"}), format="obj")
    assert [submesh.vertex_count for submesh in data.submeshes] == [18, 18 + 16]
    assert leans(data)[:32] == pytest.approx(180 / 16, abs=0.1) and leans(data)[32:].max() < 0.1


def test_normals_that_a_file_has_are_left_alone():
    content = shapes.ply_bytes(shapes.Shape(CUBE, shapes.unit(CUBE), CUBE[:, :2], TRIANGLES))
    assert np.allclose(read(content, crease_angle=0).normals, shapes.unit(CUBE))


def test_copies_take_every_attribute_and_morph_target_along():
    targets = np.stack([CUBE, 2 * CUBE], axis=1)
    arrays = {"positions": CUBE, "texcoords": CUBE[:, :2], "morph_positions": targets, "morph_normals": 0 * targets}
    scene = single_mesh_scene(Mesh("", arrays, TRIANGLES.ravel(), morph_targets=("a", "b")), meshgpu.Material())
    data = flatten(scene, "cube", ReadContext(checked({})))
    assert len(data.positions) == 24 and np.array_equal(data.texcoords, data.positions[:, :2])
    assert np.array_equal(data.morph_positions.reshape(24, 2, 3)[:, 1], 2 * data.positions)


def test_indices_widen_when_the_copies_need_it():
    count = 3000
    positions = (CUBE + 3 * np.arange(count, dtype=np.float32)[:, None, None]).reshape(-1, 3)
    triangles = (TRIANGLES + 8 * np.arange(count)[:, None, None]).reshape(-1, 3)
    data = read(ply_of(positions, triangles))
    assert (len(data.positions), data.indices.dtype) == (24 * count, np.uint32)
    assert np.array_equal(data.triangles(), positions[triangles])


def test_any_soup_keeps_its_triangles_and_gets_unit_normals():
    chance = np.random.default_rng(0)
    for _ in range(60):
        positions = chance.integers(-1, 2, (9, 3)).astype(np.float32) * chance.choice([1e-12, 1, 1e12]).astype("f4")
        triangles = chance.integers(0, 9, (chance.integers(3, 40), 3))
        data = read(ply_of(positions, triangles), crease_angle=chance.choice([0, 40, 100]))
        assert np.array_equal(data.triangles(), positions[triangles])
        assert np.allclose(np.linalg.norm(data.normals, axis=1), 1, atol=1e-5)


def test_from_arrays_splits_only_when_asked():
    assert len(meshgpu.ModelData.from_arrays(CUBE, QUADS).positions) == 8
    data = meshgpu.ModelData.from_arrays(CUBE, QUADS, colors=CUBE / 2 + 0.5, crease_angle=40)
    assert np.array_equal(data.positions[:8], CUBE) and leans(data).max() < 0.1
    assert np.array_equal(data.colors[:, :3], data.positions / 2 + 0.5)


def test_the_flag_and_the_cache(write, tmp_path):
    path = write("cube.obj", CUBES["obj"])
    assert [len(meshgpu.read_model(path, crease_angle=angle).positions) for angle in (40, 180, 40)] == [24, 8, 24]
    assert main(["bake", str(path), "-o", str(tmp_path / "out"), "--crease-angle", "180"]) == 0
    assert len(read(tmp_path / "out/cube.mgpu").positions) == 8


@pytest.mark.parametrize("angle", [-1, 181, float("nan"), "30", None])
def test_a_bad_angle_is_refused(angle):
    with pytest.raises(meshgpu.UsageError, match="from 0 to 180 degrees"):
        read(CUBES["ply"], crease_angle=angle)


def test_a_sliver_along_a_hard_edge_does_not_join_its_sides():
    positions, quads = prism([(0, 0), (1, 0), (2, 0), (2, 1), (0, 1)])
    for seed in range(60):
        rotation, _ = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))
        data = read(obj_of(positions @ rotation, [*quads, range(5, 10)]), format="obj")
        a, b, c = data.triangles().transpose(1, 0, 2)
        assert leans(data)[np.linalg.norm(np.cross(b - a, c - a), axis=1) > 0.01].max() < 1


def test_in_one_smoothing_group_a_large_face_does_not_overrule_its_walls():
    slab = read(obj_of(CUBE * (10, 10, 1), QUADS, {0: "s 1"}), format="obj")
    assert np.allclose(slab.normals, shapes.unit(np.sign(slab.positions)), atol=1e-5)

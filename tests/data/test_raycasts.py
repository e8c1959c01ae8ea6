"""Rays through Embree, and by the scan that stands in for it."""

import numpy as np
import pytest
from support import ASSETS, matrix, python, read, square_gltf

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf
from meshgpu.data import ray_index
from meshgpu.geometry.ray_tree import has_embree


@pytest.fixture(params=["embree", "scan"])
def either_way(request, monkeypatch):
    assert has_embree()
    if request.param == "scan":
        monkeypatch.setattr(ray_index, "has_embree", lambda: False)


def level(random):
    """Rigid, skinned and morphed parts and lines; single- and double-sided; repeated, mirrored and flattened."""
    gltf = Gltf()
    materials = [gltf.material(), gltf.material(doubleSided=True)]
    skin = gltf.add("skins", joints=[gltf.node(translation=random.normal(size=3)) for _ in range(2)])
    for at in range(12):
        shape = [shapes.box(), shapes.sphere(4), shapes.square(2)][at % 3].placed(scale=random.uniform(0.3, 1, 3))
        count = len(shape.positions)
        skinning = (
            {"JOINTS_0": random.integers(0, 2, (count, 4)), "WEIGHTS_0": np.full((count, 4), 0.25)} if at == 4 else {}
        )
        mesh = gltf.mesh(
            shape, int(random.choice(materials)), targets={"grow": shape.normals} if at == 7 else None, **skinning
        )
        gltf.json["meshes"][mesh]["primitives"][0]["mode"] = 1 if at == 9 else 4
        for _ in range(1 if skinning else random.integers(1, 4)):
            placing = {"translation": random.normal(0, 1.5, 3), "rotation": shapes.unit(random.normal(size=4))}
            scale = (random.choice([1, 2, -1]), 1, 0 if at == 2 else 1)
            gltf.node(mesh=mesh, scale=scale, **placing, **({"skin": skin} if skinning else {}))
    return gltf.glb()


@pytest.mark.parametrize("seed", range(8))
def test_embree_and_the_scan_agree(monkeypatch, seed):
    random = np.random.default_rng(seed)
    content, origins = level(random), random.normal(0, 3, (120, 3))
    directions = random.normal(0, 1.5, (120, 3)) - origins
    transform = (
        matrix(random.normal(size=3), random.uniform(0.5, 2, 3) * random.choice([1, -1], 3)) if seed % 2 else None
    )
    moved, hidden = random.choice(14, 12 if seed == 7 else 3, replace=False), random.choice(14, 2)
    monkeypatch.setattr(ray_index, "_MOST_REPEATED_TRIANGLES", 40 if seed == 3 else 10**6)

    def hits():
        data = read(content)
        pose = data.pose()
        pose.move(moved, matrix((0.5, 0, 0)))
        pose.hide(hidden)
        pose.set_weight("grow", 0.2)
        return data, pose, [data.raycast_many(origins, directions, each, transform) for each in (None, pose)]

    data, pose, fast = hits()
    for ray in range(0, 120, 7):
        one = data.raycast(origins[ray], directions[ray], pose, transform=transform)
        assert (one.distance if one else np.inf) == pytest.approx(fast[1].distance[ray])
        assert not one or ((one.node, one.triangle) == (fast[1].node[ray], fast[1].triangle[ray]))
    monkeypatch.setattr(ray_index, "has_embree", lambda: False)
    for got, expected in zip(fast, hits()[2], strict=True):
        assert 20 < np.count_nonzero(expected.node >= 0) < 120
        for name in ("node", "submesh", "triangle"):
            assert np.array_equal(getattr(got, name), getattr(expected, name))
        for name in ("distance", "point", "normal"):
            assert np.allclose(getattr(got, name), getattr(expected, name), atol=2e-4)


def test_many_rays_give_arrays_and_a_miss_is_infinite(either_way):
    data = read(square_gltf(shapes.square(2)).glb())
    hits = data.raycast_many([(-0.9, 0.2, 2), (0.9, -0.2, 3), (5, 0, 1), (0.1, 0.2, -1)], (0, 0, -4))
    assert hits.distance.tolist() == pytest.approx([2, 3, np.inf, np.inf])
    assert (hits.node.tolist(), hits.submesh.tolist(), hits.triangle.tolist()) == ([0, 0, -1, -1],) * 2 + (
        [0, 7, -1, -1],
    )
    assert np.allclose(hits.point[:3], [(-0.9, 0.2, 0), (0.9, -0.2, 0), [np.inf] * 3], atol=1e-6)
    assert hits.normal[1:3].tolist() == [[0, 0, 1], [0, 0, 0]]
    assert data.raycast_many(np.empty((0, 3)), (0, 0, 1)).point.shape == (0, 3)


def test_max_distance_counts_in_the_callers_space(either_way):
    data, big = read(square_gltf().glb()), matrix(scale=10)
    assert data.raycast((0, 0, 5), (0, 0, -9), transform=big, max_distance=4.9) is None
    assert data.raycast((0, 0, 5), (0, 0, -9), transform=big, max_distance=6).distance == pytest.approx(5)
    assert data.raycast_many((0, 0, 5), [(0, 0, -1)] * 2, None, big, [4, 6]).node.tolist() == [-1, 0]


def crates_on_a_floor():
    gltf = square_gltf(shapes.square(4).placed(scale=9))
    for x in (-4, 0, 4):
        gltf.node(f"crate{x}", mesh=gltf.mesh(shapes.box()), translation=(x, 0, 1))
    gltf.node("broken", mesh=2, translation=(0, 0, 1))
    return read(gltf.glb())


def test_a_face_is_found_where_a_back_face_or_a_hidden_one_lies_too(either_way):
    data = crates_on_a_floor()
    assert data.raycast((4.3, 0.2, 1), (0, 0, -1)).part == "square"
    for hidden, shown in (("broken", "crate0"), ("crate0", "broken")):
        pose = data.pose()
        pose.hide(hidden)
        assert data.raycast((0.3, 0.2, 5), (0, 0, -1), pose).part == shown


def test_no_ray_slips_between_triangles_or_through_the_floor_it_starts_on(either_way):
    x, y = np.meshgrid(np.arange(-8, 9) * 0.75, [-4.5, 2.25, 4.5])
    for height in (0, 3, 1e7):
        origins = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, height)])
        assert np.allclose(crates_on_a_floor().raycast_many(origins, (0, 0, -1)).point[:, 2], 0, atol=1e-5)


def test_a_far_off_level_keeps_its_detail(either_way):
    gltf = Gltf()
    for at in range(3):
        gltf.node(mesh=gltf.mesh(shapes.square().placed((at / 50, 0, 0), 0.01)), translation=(5e6, 0, 0))
    assert read(gltf.glb()).raycast_many([(5e6 + at / 50, 0, 1) for at in range(4)], (0, 0, -1)).node.tolist() == [
        0,
        1,
        2,
        -1,
    ]


def test_rays_follow_an_update(screen):
    model = screen.load(crates_on_a_floor())
    for height in (0, -1, -2):
        model.update("positions", model.data.positions[:25] * (1, 1, 0) + (0, 0, height))
        assert model.data.raycast((7, 7, 5), (0, 0, -1)).distance == pytest.approx(5 - height)


def test_wrong_rays():
    data = read(square_gltf().glb())
    for message, attempt in {
        "shape": lambda: data.raycast_many(np.zeros((4, 2)), (0, 0, 1)),
        "2 origins for 3": lambda: data.raycast_many(np.zeros((2, 3)), np.eye(3)),
        "zero": lambda: data.raycast_many((0, 0, 0), [(0, 0, 1), (0, 0, 0)]),
        "NaN": lambda: data.raycast_many([(np.nan, 0, 0)], (0, 0, 1)),
        "max_distance": lambda: data.raycast((0, 0, 0), (0, 0, 1), max_distance=-1),
        "numbers": lambda: data.raycast("here", (0, 0, 1)),
    }.items():
        with pytest.raises(meshgpu.UsageError, match=message):
            attempt()


@pytest.mark.posix
def test_rays_work_without_the_package_and_in_a_forked_child():
    cast = f"meshgpu.read_model({str(ASSETS / 'lighthouse.glb')!r}).raycast((0.9, 2.5, 9), (0, 0, -1)).part"
    assert python("-c", f"import sys, meshgpu; sys.modules['embreex'] = None; print({cast})").stdout == "tower\n"
    assert python("-c", f"import os, meshgpu; {cast}; os.wait() if os.fork() else print({cast})").stdout == "tower\n"


def test_rays_straight_onto_a_border_hit(either_way):
    x, z = np.meshgrid(np.arange(13), np.arange(13))
    positions = np.column_stack([x.ravel(), (x * z).ravel() % 3, z.ravel()])
    corners = np.arange(169).reshape(13, 13)[:-1, :-1]
    quads = corners[(x[:-1, :-1] < 4) | (z[:-1, :-1] % 6 > 2)][:, None] + (0, 13, 14, 1)  # a comb
    used = positions[np.unique(quads)]
    hits = meshgpu.ModelData.from_arrays(positions, quads).raycast_many(used + np.array([0, 5, 0]), (0, -1, 0))
    assert np.allclose(hits.distance, 5, atol=1e-4)


def test_a_part_far_away_costs_the_others_no_precision(either_way):
    gltf = square_gltf()
    for name, place, size in (("button", (0, 0, 0.005), 0.02), ("side", (3, 0, 0), 1), ("moon", (1e6, 1e6, 1e6), 1)):
        gltf.node(name, mesh=0, translation=place, scale=[size] * 3)
    assert read(gltf.glb()).raycast((0.01, 0, 1), (0, 0, -1)).part == "button"


def test_rays_follow_positions_that_are_assigned():
    data = read(square_gltf().glb())
    for distance in (5, 4):
        assert data.raycast((0.1, 0.2, 5), (0, 0, -1)).distance == pytest.approx(distance)
        data.positions += np.float32([0, 0, 1])

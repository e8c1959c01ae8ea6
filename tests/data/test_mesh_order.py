"""`optimize_meshes`."""

import sys

import numpy as np
import pytest
from stored_model import every_feature_gltf, extended_gltf
from support import assert_same_picture, in_order, read

import meshgpu
from meshgpu.data.model_data import vertex_arrays


def shuffled_grid(side=40, **material):
    """With a last vertex and a first that no triangle uses."""
    corners = 1 + np.arange(side * side).reshape(side, side)
    a, b, c, d = (part.ravel() for part in (corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]))
    faces = np.random.default_rng(0).permutation(np.r_[np.c_[a, b, c], np.c_[a, c, d]])
    down, across = np.divmod(np.arange(-1, side * side + 1), side)
    positions = np.c_[across, down, across * down % 3] / side
    return meshgpu.ModelData.from_arrays(positions, faces, material=meshgpu.Material(**material))


def optimized(data, tmp_path):
    [baked] = meshgpu.bake(data, tmp_path, optimize_meshes=True)
    return read(baked.output)


def cache_misses(indices, size=32):
    """For each triangle: uses of a vertex that none of the last `size` indices had."""
    windows = np.lib.stride_tricks.sliding_window_view(indices, size + 1)
    return 3 * np.mean((windows[:, :-1] != windows[:, -1:]).all(axis=1))


def test_the_same_triangles_miss_the_cache_far_less(tmp_path):
    before = shuffled_grid()
    after = optimized(before, tmp_path)
    assert cache_misses(after.indices) < 1.1 and cache_misses(before.indices) > 2.9
    assert np.array_equal(*(in_order(data.positions[data.indices].reshape(-1, 3, 3)) for data in (before, after)))
    assert np.array_equal(after.positions[-2:], before.positions[[0, -1]]) and after.indices[0] == 0


@pytest.mark.parametrize("material", [{"alpha_mode": "blend"}, {"transmission": 1}])
def test_triangles_that_show_through_each_other_keep_their_order(tmp_path, material):
    before = shuffled_grid(**material)
    after = optimized(before, tmp_path)
    assert np.array_equal(after.positions[after.indices], before.positions[before.indices])


def corner_rows(data, submesh):
    """All that each corner has, its morph targets too, sorted."""
    morphs = [getattr(data, f"morph_{name}") for name in ("positions", "normals", "colors", "texcoords")]
    columns = [array[submesh.vertex_range] for array in vertex_arrays(data).values()]
    count = submesh.vertex_count * len(submesh.morph_targets)
    columns += [m[submesh.base_morph :][:count].reshape(submesh.vertex_count, -1) for m in morphs if m is not None]
    return sorted(np.hstack(columns)[data.indices[submesh.index_range]].tolist())


@pytest.mark.parametrize("gltf", [every_feature_gltf, extended_gltf])
def test_skins_and_morphs_follow_their_vertices(tmp_path, gltf):
    before, random = read(gltf().glb()), np.random.default_rng(0)
    before.morph_positions = random.random(before.morph_positions.shape, np.float32)
    for submesh in before.submeshes:  # so that the vertices are not in order already
        before.indices[submesh.index_range] = before.indices[submesh.index_range][::-1].copy()
    after = optimized(before, tmp_path)
    assert not np.array_equal(after.morph_positions, before.morph_positions)
    assert all(corner_rows(before, submesh) == corner_rows(after, submesh) for submesh in before.submeshes)


def test_a_model_in_memory_is_left_as_it_is_and_its_poses_serve(screen):
    data = read(every_feature_gltf().glb())
    indices, pose = data.indices.copy(), data.pose(0, 0.5)
    assert_same_picture(*(screen.draw(screen.load(data, optimize_meshes=on), pose=pose) for on in (True, False)))
    assert np.array_equal(data.indices, indices)


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "meshopt", None)
    with pytest.raises(meshgpu.SetupError, match=r"meshgpu\[meshopt\]"):
        read(every_feature_gltf().glb(), optimize_meshes=True)

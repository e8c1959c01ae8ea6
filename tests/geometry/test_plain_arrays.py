"""The array functions, against slow and plain versions of themselves."""

import numpy as np
import pytest

from meshgpu.geometry.bounds import against_planes, box_against_planes, joint_boxes
from meshgpu.geometry.hierarchy import accumulated, ancestor_jumps, tree_depth, with_descendants


@pytest.mark.parametrize("seed", range(3))
def test_tree_walks(seed):
    random = np.random.default_rng(seed)
    parents = np.array([random.integers(max(node - 4, -1), node) for node in range(40)])
    local, marked = np.eye(4) + random.normal(0, 0.1, (40, 4, 4)), random.random(40) < 0.1
    world, depths, below = local.copy(), np.ones(40), marked.copy()
    for node in np.flatnonzero(parents >= 0):
        parent = parents[node]
        world[node], depths[node], below[node] = (
            local[node] @ world[parent],
            depths[parent] + 1,
            marked[node] | below[parent],
        )
    jumps = ancestor_jumps(parents)
    assert np.allclose(accumulated(jumps, local), world)
    assert (tree_depth(jumps, 40), with_descendants(jumps, marked).tolist()) == (depths.max(), below.tolist())


def test_one_box_is_culled_as_many_are():
    random = np.random.default_rng(0)
    planes = np.vstack([np.hstack([np.eye(3), -np.eye(3)]), np.full(6, 2)])
    centres, halves = random.normal(0, 1.5, (3, 300)), random.uniform(0, 1, (3, 300))
    together = np.transpose(against_planes(centres, halves, planes[..., None]))
    alone = [box_against_planes(box, np.eye(4).ravel(), planes.T) for box in np.vstack([centres, halves]).T]
    assert np.array_equal(together, alone) and len(set(alone)) == 3
    assert np.array_equal(together[:, 0], (np.abs(centres) - halves * 1.001 <= 2.00002).all(axis=0))


def test_joint_boxes_hold_the_vertices_that_each_joint_moves():
    positions = np.arange(9.0).reshape(3, 3)
    joints, weights = np.array([[5, 2], [5, 7], [0, 0]]), np.array([[0.5, 0.5], [1, 0], [0, 0]])
    movers, low, high = joint_boxes(positions, joints, weights)
    assert (movers.tolist(), low[0].tolist(), high[0].tolist()) == ([-1, 2, 5], [6, 0, 0], [6, 0, 3])

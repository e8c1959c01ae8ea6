"""The array functions, against slow and plain versions of themselves."""

import numpy as np
import pytest

from meshgpu.geometry.bounds import against_planes, joint_boxes
from meshgpu.geometry.hierarchy import (
    accumulated,
    accumulated_for_copies,
    ancestor_jumps,
    depths,
    levels_of,
    with_descendants,
)
from meshgpu.geometry.keyframes import Samples, Tolerance, needed_keys


@pytest.mark.parametrize("seed", range(3))
def test_tree_walks(seed):
    random = np.random.default_rng(seed)
    parents = np.array([random.integers(max(node - 4, -1), node) for node in range(40)])
    local, marked = np.eye(4) + random.normal(0, 0.1, (40, 4, 4)), random.random(40) < 0.1
    world, levels, below = local.copy(), np.ones(40), marked.copy()
    for node in np.flatnonzero(parents >= 0):
        parent = parents[node]
        world[node], levels[node], below[node] = (
            local[node] @ world[parent],
            levels[parent] + 1,
            marked[node] | below[parent],
        )
    jumps = ancestor_jumps(parents)
    assert np.allclose(accumulated(jumps, local), world)
    assert (depths(jumps, 40).tolist(), with_descendants(jumps, marked).tolist()) == (levels.tolist(), below.tolist())
    assert np.allclose(accumulated_for_copies(levels_of(parents, jumps), np.array([local] * 2)), world)


def test_boxes_against_planes():
    random = np.random.default_rng(0)
    planes = np.vstack([np.hstack([np.eye(3), -np.eye(3)]), np.full(6, 2)])
    centres, halves = random.normal(0, 1.5, (3, 300)), random.uniform(0, 1, (3, 300))
    together = np.transpose(against_planes(centres, halves, planes[..., None]))
    assert np.array_equal(together[:, 1], (np.abs(centres) + halves * 1.001 < 1.99998).all(axis=0))
    assert len(np.unique(together, axis=0)) == 3
    assert np.array_equal(together[:, 0], (np.abs(centres) - halves * 1.001 <= 2.00002).all(axis=0))


def test_joint_boxes_hold_the_vertices_that_each_joint_moves():
    positions = np.arange(9.0).reshape(3, 3)
    joints, weights = np.array([[5, 2], [5, 7], [0, 0]]), np.array([[0.5, 0.5], [1, 0], [0, 0]])
    movers, low, high = joint_boxes(positions, joints, weights)
    assert (movers.tolist(), low[0].tolist(), high[0].tolist()) == ([-1, 2, 5], [6, 0, 0], [6, 0, 3])


def test_reducing_a_swing_takes_few_rounds_and_keeps_its_shape():
    class Counting(Tolerance):
        def excess(self, *arguments):
            rounds.append(1)
            return super().excess(*arguments)

    times, rounds = np.arange(20_000) / 100, []
    values = np.sin(times)[:, None, None]
    is_kept = needed_keys(Samples(np.zeros(len(times), int), times, values), Counting(np.full((1, 1), 0.01)), 0)
    assert np.abs(np.interp(times, times[is_kept], values[is_kept, 0, 0]) - values[:, 0, 0]).max() < 0.01
    assert len(rounds) < 30 and np.count_nonzero(is_kept) < 1200

"""Fits a clip to a figure of other proportions, whose joints have the same axes."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from meshgpu.data.animation import Animation
from meshgpu.data.borrowing.fitting import fitted
from meshgpu.data.borrowing.frames import holds_joints, joints_of, rest_world, scales_of, up_in
from meshgpu.data.borrowing.matching import bare_name
from meshgpu.data.channels import TRANSLATION, WEIGHTS
from meshgpu.data.nodes import NodeTree
from meshgpu.errors import UsageError, printable, unknown_name
from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.geometry.hierarchy import with_descendants

_SHORTEST_LEG = 0.1  # of the skeleton's height
_STANDING = 0.15  # the hips' heights may differ from the legs' lengths by this share
_LEAST_AGREEMENT = 0.7  # the mean cosine between the two figures' bones


def retargeted(
    clip: Animation, tree: NodeTree, joint_nodes: Array, names: Mapping[str, str] | None, in_place: bool
) -> Animation:
    clip, theirs = fitted(clip, tree, joint_nodes, _renamed(clip, names, tree) if names else None)
    channels, ours, world = clip.channels, tree.trs[:, TRANSLATION, :3], rest_world(tree)
    moved = np.unique(channels.nodes[channels.paths != WEIGHTS])
    is_joint = joints_of(tree, joint_nodes if len(joint_nodes) else moved)
    places, owners, is_tangent = channels.vectors(TRANSLATION)
    nodes, offsets = channels.nodes.take(owners), channels.values.take(places)
    keyed, first_keys = np.unique(nodes[~is_tangent], return_index=True)
    starts = ours.copy()
    starts[keyed] = offsets[~is_tangent][first_keys]
    theirs = np.where(np.isnan(theirs), starts, theirs)

    hips, legs = _hips_and_legs(tree, is_joint, moved, world)
    travels = holds_joints(tree, is_joint) | is_joint & ~np.append(is_joint, False)[tree.parents]
    travels[_line_up_from(hips, tree)] = True
    is_bone = is_joint & ~travels & np.isin(np.arange(len(tree)), moved)
    _check_axes(clip, theirs[is_bone], ours[is_bone])
    ups = up_in(world[tree.parents])
    growth = _growth(theirs, ours, ups * scales_of(world[tree.parents])[:, None], _line_up_from(hips, tree), legs)
    if in_place:
        travel, up = offsets - starts[nodes] * ~is_tangent[:, None], ups[nodes]
        offsets -= (travel - up * np.einsum("ni,ni->n", travel, up)[:, None]) * travels[nodes, None]
    # A bone keeps our length, and whatever the clip adds to theirs.
    shifts = np.where(travels[:, None], 0, ours - theirs * growth)
    values = channels.values.copy()
    values[places] = offsets * growth + shifts[nodes] * ~is_tangent[:, None]
    return replace(clip, channels=replace(channels, values=values))


def _renamed(clip: Animation, names: Mapping[str, str], tree: NodeTree) -> list[str]:
    if not isinstance(names, Mapping) or not all(isinstance(name, str) for pair in names.items() for name in pair):
        raise UsageError("names must be a dictionary from the clip's names of joints to this model's")
    ours = {*tree.names, *map(bare_name, tree.names)}
    if wrong := [name for name in names.values() if name not in ours]:
        raise unknown_name("node", wrong[0], tree.names)
    taken = set(names.values())  # a namesake of the clip's must not get there first
    return [
        names.get(name) or names.get(bare_name(name), "" if name in taken else name) for name in clip.channels.names
    ]


def _hips_and_legs(tree: NodeTree, is_joint: Array, moved: Array, world: Array) -> tuple[int, list[int]]:
    """The first joint that has legs, or else the top one, and the joints of the leg that reaches lowest."""
    joints, heights = moved[is_joint[moved]], world[:-1, 3, 1]
    for joint in joints.tolist():
        below = joints[with_descendants(tree.jumps, np.arange(len(tree)) == joint)[joints]]
        foot = int(below[heights[below].argmin()])
        if heights[joint] - heights[foot] > _SHORTEST_LEG * np.ptp(heights[joints]):
            line = _line_up_from(foot, tree)
            return joint, line[: line.index(joint)]
    return int(joints[0]) if len(joints) else -1, []


def _line_up_from(node: int, tree: NodeTree) -> list[int]:
    line = []
    while node >= 0:
        line.append(node)
        node = int(tree.parents[node])
    return line


def _growth(theirs: Array, ours: Array, ups: Array, hips: list[int], legs: list[int]) -> float:
    """Our size over theirs: by the hips' height, so that the feet meet the ground. By the legs if one crouches."""
    heights = [float(np.einsum("ni,ni->", offsets[hips], ups[hips])) for offsets in (theirs, ours)]
    lengths = [float(np.linalg.norm(offsets[legs or slice(None)], axis=1).sum()) for offsets in (theirs, ours)]
    by_length = lengths[1] / lengths[0] if min(lengths) > 0 else 1.0
    if min(heights) <= 1e-6:
        return by_length
    by_height = heights[1] / heights[0]
    return by_height if not legs or abs(by_height / by_length - 1) < _STANDING else by_length


def _check_axes(clip: Animation, theirs: Array, ours: Array) -> None:
    cosines = np.einsum("ni,ni->n", unit_length(theirs), unit_length(ours))[theirs.any(axis=1) & ours.any(axis=1)]
    if len(cosines) and cosines.mean() < _LEAST_AGREEMENT:
        problem = f"clip {clip.name!r}: its bones lie along other axes of their joints than this model's"
        advice = "limbs will twist; retarget it in Blender or Mixamo"
        logging.getLogger("meshgpu").warning("%s", printable(f"{problem}, so {advice}"))

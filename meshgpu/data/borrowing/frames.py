"""How the nodes' own frames differ between two files of one figure.

Exporters agree on a joint's axes, but not on the unit, and not on the frame of the armature that holds the joints.
An armature's transform may be such a convention, which must be undone, or the figure's place, which must stay.
So the few likely readings are tried, and the one under which the two files' rest poses agree best is taken.
They need not agree well: an FBX's nodes rest in whichever frame was current.
"""

import math
from typing import NamedTuple

import numpy as np

from meshgpu.data.nodes import ORIENTATION, NodeTree
from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.geometry.hierarchy import accumulated, with_descendants
from meshgpu.geometry.transforms import IDENTITY

_UNITS = 100, 0.01, 1000, 0.001
_LEAST_GAIN = 0.05  # that another unit must bring, as the logarithm of a ratio
_TILT_WEIGHT = 3  # a figure in mid-clip has often turned, and seldom fallen over
_PREFERENCE = 2  # for the reading that the units suggest


class Pairing(NamedTuple):
    theirs: NodeTree
    ours: NodeTree
    matches: Array
    """For each of their nodes, ours or -1."""
    is_joint: Array
    """For each of our nodes: whether it is a skin's joint, or below one."""


class Frames(NamedTuple):
    """(N, 4, 4) for each of their nodes, from their frame to ours. Each is a turn, an even scale and a shift."""

    own: Array
    parents: Array


def frames_between(pairing: Pairing, is_moved: Array) -> Frames:
    """`is_moved` marks those of their nodes that the clip sets."""
    theirs, ours, matches, _ = pairing
    worlds = rest_world(theirs), rest_world(ours)
    unit = _unit(pairing, worlds)
    is_joint = pairing.is_joint[matches] & (matches >= 0)
    own = np.tile(np.diag([unit, unit, unit, 1.0]), (len(theirs), 1, 1))
    # Rigid parts have no shared axes. If the units are far apart, so are the exporters, and the rest pose must tell.
    growth = _sizes(worlds[0][:-1], theirs) / _sizes(worlds[1][matches], ours)
    for node in np.flatnonzero((matches >= 0) & ~is_joint & (np.abs(np.log10(growth)) > 1.5)).tolist():
        own[node] = _similarity(worlds[0][node] @ np.linalg.pinv(worlds[1][matches[node]]), shifts=False)

    parents, moved = own[theirs.parents], np.flatnonzero(is_moved & (matches >= 0))
    their_parents, our_parents = theirs.parents[moved], ours.parents[matches[moved]]
    is_below_joint = np.append(pairing.is_joint, False)[our_parents]
    is_below_moved = np.append(is_moved, False)[their_parents] & (matches[their_parents] == our_parents)
    parents[moved[is_below_joint]] = np.diag([unit, unit, unit, 1.0])
    is_open = ~is_below_joint & (is_joint[moved] | ~is_below_moved)
    holders = np.unique(np.column_stack([their_parents, our_parents, is_below_moved])[is_open], axis=0)
    for their_holder, our_holder, holder_moves in holders[::-1].tolist():  # children first
        children = moved[(their_parents == their_holder) & (our_parents == our_holder)]
        spaces = worlds[0][their_holder], worlds[1][our_holder]
        parents[children] = best = _best_reading(pairing, children, own, spaces, unit, shifts=not holder_moves)
        if holder_moves:
            own[their_holder] = best
    return Frames(own, parents)


def rest_world(tree: NodeTree) -> Array:
    """(N + 1, 4, 4), so that the parent of a root, -1, is model space."""
    return np.concatenate([accumulated(tree.jumps, tree.matrices.astype(np.float64)), IDENTITY[None]])


def up_in(space: Array) -> Array:
    """Model space's up, in the frame that `space` takes there."""
    return unit_length(np.linalg.pinv(space[..., :3, :3])[..., 1, :])


def holds_joints(tree: NodeTree, is_joint: Array) -> Array:
    """(N,) the nodes that are above a joint, and none themselves."""
    marked = np.append(is_joint, False)
    for ancestors in tree.jumps:
        marked[ancestors[marked]] = True
    return marked[:-1] & ~is_joint


def joints_of(tree: NodeTree, joint_nodes: Array) -> Array:
    return with_descendants(tree.jumps, np.isin(np.arange(len(tree)), joint_nodes))


def scales_of(matrices: Array) -> Array:
    return np.maximum(np.cbrt(np.abs(np.linalg.det(matrices[..., :3, :3]))), 1e-12)


def _sizes(world: Array, tree: NodeTree) -> Array:
    """The scales of these matrices without what `scale=` added. One that is flat has no say, and gets NaN."""
    scales, added = scales_of(world), scales_of(tree.matrices[0]) if tree.names[0] == ORIENTATION else 1
    return np.where(scales > 1e-12, scales, np.nan) / added


def _unit(pairing: Pairing, worlds: tuple[Array, Array]) -> float:
    """Our length for one of theirs within the joints' frames: the likely factor that is nearest to the bones' own."""
    theirs, ours, matches, is_joint = pairing
    nodes = np.flatnonzero((matches >= 0) & (is_joint[matches] | ~is_joint.any()))
    lengths = np.linalg.norm([theirs.trs[nodes, 0, :3], ours.trs[matches[nodes], 0, :3]], axis=2)
    has_length = (lengths > 1e-6 * lengths.max(axis=1, initial=0, keepdims=True)).all(axis=0)
    is_bone = has_length & np.isin(theirs.parents[nodes], nodes)
    if not (is_used := is_bone if is_bone.any() else has_length & is_joint.any()).any():
        return 1.0
    measured, nodes = np.median(lengths[1, is_used] / lengths[0, is_used]), nodes[is_used]
    in_metres = np.median(scales_of(worlds[0][nodes]) / scales_of(worlds[1][matches[nodes]]))
    likely = 1.0, float(in_metres), *_UNITS
    return min(likely, key=lambda unit: abs(math.log(unit / measured)) + _LEAST_GAIN * (unit != 1))


def _best_reading(
    pairing: Pairing, children: Array, own: Array, spaces: tuple[Array, Array], unit: float, *, shifts: bool
) -> Array:
    """From their holder's frame to ours: as it is, through model space with or without its shift, or stood upright."""
    their_rest = np.linalg.inv(own[children]) @ pairing.theirs.matrices[children]
    our_rest, up = pairing.ours.matrices[pairing.matches[children]], up_in(spaces[1])
    scale = float(np.median(scales_of(our_rest) / scales_of(their_rest)))  # under which the children keep their size
    scale = min(1.0, unit, float(scales_of(spaces[0]) / scales_of(spaces[1])), key=lambda s: abs(math.log(s / scale)))
    as_it_is = np.diag([scale, scale, scale, 1.0])
    through = _similarity(spaces[0] @ np.linalg.pinv(spaces[1]), shifts=shifts)
    turned = through * np.array([*[scale / scales_of(through)] * 3, 0])[:, None] + np.diag([0, 0, 0, 1])
    readings = np.array([as_it_is, turned, turned, as_it_is @ _shortest_turn(up_in(spaces[0]), up)])
    readings[2, 3] = through[3]

    read = their_rest @ readings[:, None]
    turns = unit_length(read[..., :3, :3]) - unit_length(our_rest[:, :3, :3])
    reach = max(float(np.linalg.norm(our_rest[:, 3, :3], axis=1).max()), 1 / float(scales_of(spaces[1])))
    errors = np.linalg.norm(turns, axis=(2, 3)) + _TILT_WEIGHT * np.linalg.norm(turns @ up, axis=2)
    errors += np.linalg.norm(read[..., 3, :3] - our_rest[:, 3, :3], axis=2) / reach
    errors = errors.mean(axis=1) + 1e-3 * np.arange(len(readings))
    errors[0] *= 1 / _PREFERENCE if unit == 1 else _PREFERENCE
    return readings[errors.argmin()]


def _similarity(matrix: Array, *, shifts: bool) -> Array:
    """The nearest turn and even scale. A mirror is part of the figure, and no convention."""
    left, _, right = np.linalg.svd(matrix[:3, :3])
    result = np.eye(4)
    result[:3, :3] = (left @ right if np.linalg.det(matrix) > 0 else np.eye(3)) * scales_of(matrix)
    result[3, :3] = matrix[3, :3] * shifts
    return result


def _shortest_turn(start: Array, end: Array) -> Array:
    """(4, 4), as two reflections. Opposite directions are half a turn about x apart."""
    halfway = unit_length(start + end) if start @ end > -0.999 else unit_length(np.cross(start, (1, 0, 0)))
    first, second = (np.eye(4) - 2 * np.outer(*[np.append(normal, 0)] * 2) for normal in (start, halfway))
    return first @ second

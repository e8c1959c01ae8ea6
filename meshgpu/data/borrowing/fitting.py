"""A clip as it must be for another model's nodes, to give the same motion there."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meshgpu.data.animation import Animation
from meshgpu.data.borrowing.frames import Frames, Pairing, frames_between, holds_joints, joints_of, scales_of
from meshgpu.data.borrowing.matching import matching_nodes
from meshgpu.data.channels import ROTATION, SCALE, TRANSLATION, WEIGHTS, Channels
from meshgpu.data.nodes import NodeTree
from meshgpu.errors import UsageError, printable
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.quaternions import inverted, multiplied
from meshgpu.geometry.transforms import decompose

_SMALL_SHARE = 0.5


class Fit(NamedTuple):
    clip: Animation
    """On our nodes."""
    their_offsets: Array
    """(N, 3) for each of our nodes: its rest translation in the clip's file, in our frames. NaN if that is unknown."""


def is_made_for(clip: Animation, tree: NodeTree) -> bool:
    theirs = clip.skeleton
    if theirs is None or clip.channels.names != tree.names:
        return False
    pairs = (theirs.parents, tree.parents), (theirs.matrices, tree.matrices)
    return theirs is tree or all(np.array_equal(*pair) for pair in pairs)


def fitted(clip: Animation, tree: NodeTree, joint_nodes: Array, names: Sequence[str] | None = None) -> Fit:
    """`names` stand in for those of the clip's nodes."""
    theirs, channels, offsets = clip.skeleton, clip.channels, np.full((len(tree), 3), np.nan)
    matches = matching_nodes(names or channels.names, theirs.parents if theirs else None, tree)
    _check_share(clip, matches)
    if theirs:
        pairing = Pairing(theirs, tree, matches, joints_of(tree, joint_nodes))
        channels = _without_resting_holders(channels, pairing)
        is_moved = np.isin(np.arange(len(theirs)), channels.nodes[channels.paths != WEIGHTS])
        frames = frames_between(pairing, is_moved)
        channels = _in_our_frames(channels, frames)
        offsets[matches[matches >= 0]] = (theirs.trs[:, :1] @ frames.parents)[matches >= 0, 0, :3]
    channels, stretches = (_on_our_nodes(each, matches, tree) for each in (channels, clip.stretches))
    return Fit(Animation(clip.name, clip.duration, channels, stretches, tree), offsets)


def _check_share(clip: Animation, matches: Array) -> None:
    named = np.unique(clip.channels.nodes)
    lost = [clip.channels.names[node] for node in named[matches[named] < 0].tolist()]
    if lost and len(lost) == len(named):
        advice = "map them with retarget(clip, names=...)"
        raise UsageError(f"clip {clip.name!r} moves none of this model's nodes; it names {lost[:5]}; {advice}")
    if len(lost) > (1 - _SMALL_SHARE) * len(named):
        problem = f"clip {clip.name!r} moves only {len(named) - len(lost)} of the {len(named)} nodes that it names"
        advice = f"this model lacks {lost[:5]}; map them with retarget(clip, names=...)"
        logging.getLogger("meshgpu").warning("%s", printable(f"{problem}: {advice}"))


def _without_resting_holders(channels: Channels, pairing: Pairing) -> Channels:
    """Blender's FBX keys the armature where it stands. That is no motion, and must not move ours there."""
    theirs, ours, matches, is_joint = pairing
    rests = holds_joints(ours, is_joint)[matches] & (matches >= 0)
    for path in (TRANSLATION, ROTATION, SCALE):
        places, owners, is_tangent = channels.vectors(path)
        nodes, values = channels.nodes.take(owners), channels.values.take(places)
        rest = theirs.trs[nodes, path, : places.shape[1]] * ~is_tangent[:, None]
        if path == ROTATION:
            rest = rest * np.where(np.einsum("ni,ni->n", rest, values) < 0, -1, 1)[:, None]
        rests[nodes[~np.isclose(values, rest, 1e-4, 1e-5).all(axis=1)]] = False
    return channels.take(np.flatnonzero(~rests[channels.nodes] | (channels.paths == WEIGHTS)))


def _in_our_frames(channels: Channels, frames: Frames) -> Channels:
    """A node's transform becomes: out of our frame into theirs, their transform, and into our parent's frame."""
    values, own_scales, parent_scales = channels.values.copy(), scales_of(frames.own), scales_of(frames.parents)

    places, owners, is_tangent = channels.vectors(TRANSLATION)
    parents = frames.parents[channels.nodes.take(owners)]
    moved = np.einsum("ni,nij->nj", values.take(places), parents[:, :3, :3])
    values[places] = moved + parents[:, 3, :3] * ~is_tangent[:, None]

    places, owners, _ = channels.vectors(ROTATION)
    before, after = (decompose(each)[channels.nodes.take(owners), ROTATION] for each in frames)
    values[places] = multiplied(after, multiplied(values.take(places), inverted(before)))

    places, owners, _ = channels.vectors(SCALE)
    swaps = (frames.own[:, :3, :3] / own_scales[:, None, None]) ** 2 * (parent_scales / own_scales)[:, None, None]
    values[places] = np.einsum("ni,nij->nj", values.take(places), swaps[channels.nodes.take(owners)])
    return replace(channels, values=values)


def _on_our_nodes(channels: Channels, matches: Array, tree: NodeTree) -> Channels:
    nodes = np.append(matches, -1).take(channels.nodes, mode="clip").astype(np.int32)
    return replace(channels, names=tree.names, nodes=nodes).take(np.flatnonzero(nodes >= 0))

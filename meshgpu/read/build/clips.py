"""Makes sound animation clips of the keys that a file holds."""

from dataclasses import replace

import numpy as np

from meshgpu.data.animation import Animation
from meshgpu.data.channels import CUBIC, ROTATION, Channel, Channels
from meshgpu.data.nodes import NodeTree
from meshgpu.geometry.arrays import TOO_LARGE, Array, all_finite, is_finite, unit_length
from meshgpu.read.build.scene import Clip
from meshgpu.read.context import ReadContext

_LATEST = 1e9  # seconds
_SHORTEST_ROTATION = 1e-12  # squared


def sound_clips(clips: list[Clip], tree: NodeTree, context: ReadContext) -> list[Animation]:
    """All keys are checked together. Only a clip with a fault is gone through, to drop and sort its keys."""
    if not clips:
        return []
    tables = [Channels.of(listed, tree.names) for clip in clips for listed in (clip.channels, clip.stretches)]
    whole = Channels.joined(tables, tree.names)
    counts = list(map(len, tables))
    faulty = np.unique(np.repeat(np.arange(len(tables)), counts)[_normalize_and_find_faults(whole)])
    tables = whole.split(counts)
    for at in faulty.tolist():
        repaired = (_repaired(channel, clips[at // 2].name, context) for channel in tables[at])
        tables[at] = Channels.of((channel for channel in repaired if len(channel.times)), tree.names)
    animations = []
    for clip, channels, stretches in zip(clips, tables[::2], tables[1::2], strict=True):
        duration = clip.duration if 0 < clip.duration < TOO_LARGE else float(channels.times.max(initial=0))
        animations.append(Animation(clip.name, duration, channels, stretches, tree))
    return animations


def _normalize_and_find_faults(channels: Channels) -> Array:
    """Brings rotations to unit length in place, and marks the channels that need repair."""
    times, values, is_faulty = channels.times, channels.values, channels.key_counts == 0
    is_sound = (np.abs(times) < _LATEST) & channels.rising_keys()
    is_faulty[channels.key_starts.searchsorted(np.flatnonzero(~is_sound), "right") - 1] = True
    if not all_finite(values):
        is_faulty[channels.value_starts.searchsorted(np.flatnonzero(~is_finite(values)), "right") - 1] = True

    places, owners, is_tangent = channels.vectors(ROTATION)
    rotations = values.take(places)
    squares = np.einsum("ni,ni->n", rotations, rotations)
    is_faulty[owners[~(squares > _SHORTEST_ROTATION) & ~is_tangent]] = True
    is_scaled = (np.abs(squares - 1) > 1e-6) & ~(is_faulty | (channels.interpolations == CUBIC)).take(owners)
    values[places[is_scaled]] = unit_length(rotations[is_scaled])
    return is_faulty


def _repaired(channel: Channel, clip: str, context: ReadContext) -> Channel:
    times, values = channel.times.astype(np.float32), channel.values.astype(np.float32)
    where = f"clip {clip!r}, {channel.path} of {channel.node_name!r}"
    sound = (np.abs(times) < _LATEST) & is_finite(values).all(axis=tuple(range(1, values.ndim)))
    if channel.path == "rotation":
        rotations = values[:, 1] if channel.interpolation == "cubic" else values
        sound &= np.square(rotations).sum(axis=1) > _SHORTEST_ROTATION
    if not sound.all():
        context.warn("bad-animation", f"{where}: dropped {np.count_nonzero(~sound)} NaN or invalid keys")
        times, values = times[sound], values[sound]
    if (times[1:] < times[:-1]).any():
        context.warn("bad-animation", f"{where}: the keys were unsorted")
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
    if (repeated := np.flatnonzero(times[1:] == times[:-1])).size:
        # Two keys at one time mean a jump: the first moves just before it.
        times[repeated] = np.nextafter(times[repeated], np.float32(-np.inf))
        times, first = np.unique(times, return_index=True)
        values = values[first]
    if channel.path == "rotation" and channel.interpolation != "cubic":
        values = unit_length(values)
    return replace(channel, times=times, values=values)

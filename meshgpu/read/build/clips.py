"""Makes sound animation clips of the keys that a file holds."""

from dataclasses import replace

import numpy as np

from meshgpu.data.animation import Animation, Channel
from meshgpu.geometry.arrays import TOO_LARGE, is_finite, unit_length
from meshgpu.read.context import ReadContext


def repaired_clip(clip: Animation, context: ReadContext) -> Animation:
    """Drop the keys that cannot be used and sort the rest. A duration of 0 means up to the last key."""
    channels, stretches = (
        tuple(repaired for channel in listed if len((repaired := _repaired(channel, clip.name, context)).times))
        for listed in (clip.channels, clip.stretches)
    )
    last_key = max((float(channel.times[-1]) for channel in channels), default=0.0)
    duration = clip.duration if 0 < clip.duration < TOO_LARGE else max(last_key, 0.0)
    return Animation(clip.name, duration, channels, stretches)


def _repaired(channel: Channel, clip: str, context: ReadContext) -> Channel:
    times, values = channel.times.astype(np.float32), channel.values.astype(np.float32)
    where = f"clip {clip!r}, {channel.path} of {channel.node_name!r}"
    sound = (np.abs(times) < 1e9) & is_finite(values).all(axis=tuple(range(1, values.ndim)))
    if channel.path == "rotation":
        rotations = values[:, 1] if channel.interpolation == "cubic" else values
        sound &= np.square(rotations).sum(axis=1) > 1e-12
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

"""Finds the clips that a caller means, and the times within them."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from meshgpu.data.animation import Animation
from meshgpu.data.crowd_state import CrowdState
from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.poses import one_or_each
from meshgpu.errors import UsageError, unknown_name
from meshgpu.geometry.arrays import Array

Clip: TypeAlias = str | int | Animation


def find_clip(model: str, animations: Sequence[Animation], clip: Clip) -> Animation:
    """Blender's FBX puts the armature's name before a clip's, as in "Rig|Walk". That may be left out."""
    if isinstance(clip, Animation):
        return clip
    if isinstance(clip, int | np.integer):
        if not -len(animations) <= clip < len(animations):
            raise UsageError(f"{model} has {len(animations)} clip(s), so no clip {clip}")
        return animations[clip]
    for animation in animations:
        if animation.name == clip:
            return animation
    if len(found := [animation for animation in animations if animation.name.endswith(f"|{clip}")]) == 1:
        return found[0]
    raise unknown_name(f"clip in {model}", clip, (animation.name for animation in animations))


def time_within(duration: float, seconds: float, loop: bool) -> float:
    if not isinstance(seconds, (float, Real)) or not math.isfinite(seconds):
        raise UsageError(f"seconds must be a finite number, not {seconds!r}")
    if 0 <= seconds <= duration:
        return seconds
    return seconds % duration if loop and duration else min(max(seconds, 0), duration)


def crowd_playing(
    geometry: PlacedGeometry, animations: Sequence[Animation], clips: Any, seconds: Any, loop: Any
) -> CrowdState:
    is_several = isinstance(clips, Iterable) and not isinstance(clips, str)
    listed = (clips.tolist() if isinstance(clips, np.ndarray) else list(clips)) if is_several else [clips]
    count = len(listed) if is_several else int(np.size(seconds))
    times, loops = one_or_each(seconds, count, "seconds"), one_or_each(loop, count, "loop") != 0
    try:
        numbers = {clip: number for number, clip in enumerate(dict.fromkeys(listed))}
    except TypeError:
        raise UsageError("a clip is a name, an index, an Animation or None") from None
    chosen = np.broadcast_to(np.fromiter(map(numbers.__getitem__, listed), np.intp), count)
    found = [None if clip is None else find_clip(geometry.name, animations, clip) for clip in numbers]
    durations = np.array([clip.duration if clip else 0 for clip in found], float).take(chosen)
    playing = [(clip, np.flatnonzero(chosen == number)) for number, clip in enumerate(found) if clip]
    return CrowdState.playing(geometry, playing, _times_within(durations, times, loops))


def _times_within(durations: Array, seconds: Array, loops: Array) -> Array:
    """`time_within` for many."""
    wraps = loops & (durations > 0) & ((seconds < 0) | (seconds > durations))
    return np.mod(seconds, durations, out=seconds.clip(0, durations), where=wraps)

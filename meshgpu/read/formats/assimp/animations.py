"""aiAnimation to `Animation`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from meshgpu.data.channels import Channel, Interpolation, Path
from meshgpu.geometry.arrays import Array
from meshgpu.read.build.scene import Clip
from meshgpu.read.formats.assimp.job import TICKS_WHEN_UNSTATED
from meshgpu.read.formats.assimp.layouts import key_layout
from meshgpu.read.formats.assimp.memory import items, text, view

_UNKNOWN_START = 1e10
_STEP, _CUBIC = 0, 3


def convert_animation(native: Any, index: int, version: tuple[int, int, int]) -> Clip:
    """Channels name their nodes; their `node` is -1 until those are looked up."""
    rate = native.mTicksPerSecond if native.mTicksPerSecond > 0 else TICKS_WHEN_UNSTATED
    channels = [
        channel
        for keys in items(native.mChannels, native.mNumChannels)
        for channel in _node_channels(keys, rate, version)
    ]
    morphs = items(native.mMorphMeshChannels, native.mNumMorphMeshChannels)
    channels += [_morph_channel(keys, rate) for keys in morphs if keys.mNumKeys]
    return Clip(text(native.mName) or f"clip{index}", native.mDuration / rate, tuple(channels))


def _node_channels(native: Any, rate: float, version: tuple[int, int, int]) -> Iterator[Channel]:
    tracks: dict[Path, Array] = {
        "translation": view(native.mPositionKeys, key_layout(3, version), native.mNumPositionKeys),
        "rotation": view(native.mRotationKeys, key_layout(4, version), native.mNumRotationKeys),
        "scale": view(native.mScalingKeys, key_layout(3, version), native.mNumScalingKeys),
    }
    for path, keys in tracks.items():
        if not len(keys):
            continue
        times = keys["time"] / rate
        values = np.roll(keys["value"], -1, axis=1) if path == "rotation" else keys["value"].copy()  # w came first
        mode = keys["interpolation"][0] if "interpolation" in (keys.dtype.names or ()) else None
        interpolation: Interpolation = "step" if mode == _STEP else "linear"
        if mode == _CUBIC and len(keys) % 3 == 0 and (times[0::3] == times[2::3]).all():
            interpolation, times, values = "cubic", times[1::3], values.reshape(-1, 3, values.shape[1])
        yield Channel(-1, text(native.mNodeName), path, interpolation, times, values)


def _morph_channel(native: Any, rate: float) -> Channel:
    """Each key lists only some targets. A target is interpolated between the keys that list it."""
    keys = native.mKeys[: native.mNumKeys]
    ticks = np.array([key.mTime for key in keys])
    # In an FBX clip of morphs alone that states no start, Assimp subtracts its stand-in for "unknown".
    times = (ticks + _UNKNOWN_START * (ticks[0] < -_UNKNOWN_START / 2)) / rate
    listed = [view(key.mValues, "u4", key.mNumValuesAndWeights) for key in keys]
    weights = np.concatenate([view(key.mWeights, "f8", key.mNumValuesAndWeights) for key in keys])
    targets, when = np.concatenate(listed), np.repeat(times, [len(some) for some in listed])
    known = np.unique(targets[targets < 1 << 12]).tolist()
    values = np.zeros((len(keys), max(known, default=0) + 1), np.float32)
    for target in known:
        values[:, target] = np.interp(times, when[targets == target], weights[targets == target])
    return Channel(-1, text(native.mName), "weights", "linear", times, values)

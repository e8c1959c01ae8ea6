"""Folds away the helper nodes that Assimp makes of FBX pivots.

Which helpers exist differs from file to file, so with them a clip would not play on another file's
skeleton. Assimp can leave them out itself, but then animates about the wrong pivots.
"""

from dataclasses import replace

import numpy as np

from meshgpu.data.channels import TRS_ROWS, Channel
from meshgpu.data.records import Skin
from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.geometry.transforms import compose, decompose, slerp
from meshgpu.read.build.scene import Clip, Graph, Scene

HELPER_MARK = "_$AssimpFbx$_"
_SAMPLES_PER_SECOND = 60
_MOST_SAMPLES = 1 << 16


def fold_pivots(scene: Scene) -> Scene:
    old = scene.graph
    matrices, trs = old.transforms()
    graph = Graph()
    numbers: dict[int, int] = {-1: -1}
    chains: list[list[int]] = []  # each new node's old self, then the helpers above it
    for node, name in enumerate(old.names):
        if HELPER_MARK in name:
            continue
        chain, parent = [node], old.parents[node]
        while parent not in numbers:
            chain.append(parent)
            parent = old.parents[parent]
        numbers[node] = graph.add(name, numbers[parent], matrix=_product([matrices[link] for link in chain]))
        chains.append(chain)

    graph.placements = [(numbers[node], mesh, skin) for node, mesh, skin in old.placements]
    graph.morph_weights = {numbers[node]: weights for node, weights in old.morph_weights.items()}
    skins = [Skin(np.array([numbers[joint] for joint in s.joints.tolist()]), s.inverse_binds) for s in scene.skins]
    clips = [_fold_clip(clip, chains, graph.names, matrices, trs) for clip in scene.animations]
    return replace(scene, graph=graph, skins=skins, animations=clips)


def _product(matrices: list[Array]) -> Array:
    result = matrices[0].astype(np.float64)
    for matrix in matrices[1:]:
        result = result @ matrix
    return result


def _fold_clip(clip: Clip, chains: list[list[int]], names: list[str], matrices: Array, trs: Array) -> Clip:
    by_node: dict[int, list[Channel]] = {}
    for channel in clip.channels:
        by_node.setdefault(channel.node, []).append(channel)
    channels = []
    for node, chain in enumerate(chains):
        moving = [c for link in chain for c in by_node.get(link, ()) if c.path != "weights" and len(chain) > 1]
        channels += [replace(c, node=node) for c in by_node.get(chain[0], ()) if c not in moving]
        if not moving:
            continue
        times = _sample_times(moving)
        links = [_animated(trs[link], by_node[link], times) if link in by_node else matrices[link] for link in chain]
        keys = decompose(_product(links))
        for path in ("translation", "rotation", "scale"):
            values = keys[:, TRS_ROWS[path], : 4 if path == "rotation" else 3]
            count = 1 if np.ptp(values, axis=0).max() <= 1e-6 * np.abs(values).max() else len(times)
            channels.append(Channel(node, names[node], path, "linear", times[:count], values[:count]))
    return replace(clip, channels=tuple(channels))


def _sample_times(channels: list[Channel]) -> Array:
    """The keys' times, and more between them: turning about a pivot moves the origin along an arc."""
    times = np.concatenate([channel.times for channel in channels])
    times = times[np.isfinite(times)] if np.isfinite(times).any() else np.zeros(1)
    count = int(min(np.ptp(times) * _SAMPLES_PER_SECOND, _MOST_SAMPLES))
    return np.unique(np.concatenate([times, times.min() + np.arange(count) / _SAMPLES_PER_SECOND]).astype("f4"))


def _animated(rest: Array, channels: list[Channel], times: Array) -> Array:
    """(K, 4, 4) one node's matrices at `times`."""
    trs = np.tile(rest, (len(times), 1, 1))
    for channel in channels:
        if channel.path != "weights":
            at = np.nan_to_num(np.interp(times, channel.times, np.arange(len(channel.times))))
            start, end = channel.values[np.floor(at).astype(int)], channel.values[np.ceil(at).astype(int)]
            if channel.path == "rotation":
                trs[:, 1] = slerp(unit_length(start), unit_length(end), at % 1)
            else:
                trs[:, TRS_ROWS[channel.path], :3] = start + (end - start) * (at % 1)[:, None]
    return compose(trs)

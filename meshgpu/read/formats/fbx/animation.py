"""Bakes takes into clips of linear and stepped keys."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from meshgpu.data.animation import Animation, Channel, Path
from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.geometry.keyframes import Samples, Tolerance, needed_keys, sampled_finely
from meshgpu.read.context import ReadContext
from meshgpu.read.files.text import readable
from meshgpu.read.formats.fbx.curves import instant
from meshgpu.read.formats.fbx.deformers import Morphs
from meshgpu.read.formats.fbx.document import Document
from meshgpu.read.formats.fbx.keys import Keys
from meshgpu.read.formats.fbx.mixing import Mixer
from meshgpu.read.formats.fbx.nodes import Hierarchy
from meshgpu.read.formats.fbx.placing import PARAMETERS, ROTATION, SCALE, TRANSLATION, inherit_scale
from meshgpu.read.formats.fbx.takes import Take, read_takes

# The tolerances that the manual states.
_METRES, _RADIANS, _SHARE = 5e-4, np.radians(0.05), 1e-3
_ONE_FRAME, _WITHIN_A_FRAME = 1 / 23, 10

_SAMPLES_AT_ONCE = 1 << 13
_PATHS: tuple[Path, ...] = ("translation", "rotation", "scale", "scale")
_WORTH_A_WARNING = (b"Model", b"Material", b"Texture", b"NodeAttribute")


def read_clips(
    document: Document, hierarchy: Hierarchy, morphs: dict[int, Morphs], size: float, context: ReadContext
) -> list[Animation]:
    """`morphs` are by the node that holds them. `size` is that of the largest mesh, in metres."""
    metres = min(_METRES, size * _SHARE / 2) if size > 0 else _METRES
    clips = (
        _Baker(take, document, hierarchy, metres, context).clip(morphs)
        for take in read_takes(document)
        if take.has_keys
    )
    return [clip for clip in clips if clip.channels]


class _Baker:
    def __init__(
        self, take: Take, document: Document, hierarchy: Hierarchy, metres: float, context: ReadContext
    ) -> None:
        self._take, self._hierarchy, self._metres, self._context = take, hierarchy, metres, context
        self._curves, numbers, self._duration = take.curves(document.ticks_per_second, context)
        self._mixer_of = partial(Mixer, take.layers, self._curves, numbers)
        self._unions: dict[frozenset[int], Array] = {}
        self._targets = {target for layer in take.layers for target in layer.tracks}
        places = {
            (model, name): (hierarchy.numbers[model], PARAMETERS.index(name))
            for model, name in self._targets
            if name in PARAMETERS and hierarchy.numbers.get(model)
        }
        self._unused = self._targets - places.keys()
        self._mixer = self._mixer_of(places, hierarchy.parameters, hierarchy.orders)

    def clip(self, morphs: dict[int, Morphs]) -> Animation:
        *transforms, stretches = self._transforms()
        channels = sorted((channel for listed in transforms for channel in listed), key=lambda channel: channel.node)
        for node, own in morphs.items():
            channels += self._weights(node, own)
        stretches = [channel for channel in stretches if np.abs(channel.values - 1).max() > _SHARE / 10]
        self._warn_of_unused()
        return Animation(self._take.name, self._duration, tuple(channels), tuple(stretches))

    def _transforms(self) -> list[list[Channel]]:
        hierarchy, count = self._hierarchy, len(self._hierarchy.models)
        curves: list[list[int]] = [[] for _ in range(count)]
        for (node, _), own in self._mixer.curves_at.items():
            curves[node] += own
        is_moved = np.asarray(self._mixer.is_animated.any(axis=1))
        if hierarchy.undoes_parents_scale.any():
            self._follow_parents_scales(curves, is_moved)
        if not len(nodes := np.flatnonzero(is_moved)):
            return [[]]

        owners, times = self._key_times(nodes, (curves[node] for node in nodes.tolist()))
        parameters = _in_batches(self._mixer.at, owners, times)
        keys = Samples(owners, times, self._placings(owners, times, parameters))
        # Baked rotations flip between two spellings from one frame to the next. Nobody means what lies between.
        turns, leeway = np.abs(np.diff(parameters[:, ROTATION], axis=0)), _leeway(times)
        leeway[(leeway > 1) & ((turns > 90).sum(axis=1) + (turns > 180).any(axis=1) > 1)] = np.inf
        tolerance = self._tolerance(keys)
        samples = sampled_finely(partial(_in_batches, self._placings), keys, tolerance, leeway)
        return [self._channels(samples, tolerance, track, path) for track, path in enumerate(_PATHS)]

    def _follow_parents_scales(self, curves: list[list[int]], is_moved: Array) -> None:
        """A node that undoes its parent's scale changes whenever that does."""
        hierarchy, count = self._hierarchy, len(curves)
        self._steady_scales = hierarchy.total_scales(self._mixer.at(np.arange(count), np.zeros(count))[:, SCALE])
        differs = (self._steady_scales != hierarchy.total_scales(hierarchy.parameters[:, SCALE])).any(axis=1)
        scaling = [set(self._mixer.curves_at.get((node, SCALE), ())) for node in range(count)] + [set()]
        for node in np.flatnonzero(hierarchy.undoes_parents_scale).tolist():
            parent = hierarchy.parents[node]
            scaling[node] |= scaling[hierarchy.scale_sources[node]]
            curves[node] += scaling[parent]
            is_moved[node] |= bool(scaling[parent]) or differs[parent]
        self._scale_moves = np.array(list(map(bool, scaling)))

    def _placings(self, nodes: Array, times: Array, parameters: Array | None = None) -> Array:
        hierarchy = self._hierarchy
        placings = hierarchy.placings(nodes, self._mixer.at(nodes, times) if parameters is None else parameters)
        if (undoes := hierarchy.undoes_parents_scale.take(nodes)).any():
            sources = np.where(undoes, hierarchy.parents.take(nodes), -1), hierarchy.scale_sources.take(nodes)
            inherit_scale(placings, *(self._total_scales(source, times) for source in sources))
        return placings

    def _total_scales(self, nodes: Array, times: Array) -> Array:
        totals, nodes = np.ones((len(nodes), 3)), nodes.copy()
        while len(moving := np.flatnonzero(self._scale_moves[nodes])):
            totals[moving] *= self._mixer.at(nodes[moving], times[moving])[:, SCALE]
            nodes[moving] = self._hierarchy.scale_sources[nodes[moving]]
        return totals * self._steady_scales[nodes]

    def _tolerance(self, keys: Samples) -> Tolerance:
        hierarchy, starts = self._hierarchy, run_edges(keys.owners)[:-1]
        nodes, largest = keys.owners[starts], np.maximum.reduceat(np.abs(keys.values[:, :, :3]), starts).max(axis=2)
        magnified = (
            np.linalg.norm(hierarchy.rest_world[hierarchy.parents[nodes], :3, :3], axis=2).max(axis=1).clip(1e-9)
        )
        allowed = np.ones((len(hierarchy.models), len(_PATHS)))
        allowed[nodes] = np.maximum(largest, 1e-6) * _SHARE
        allowed[nodes, TRANSLATION] = np.maximum(self._metres / magnified, largest[:, TRANSLATION] * 1e-6)  # float32
        allowed[:, ROTATION] = _RADIANS
        return Tolerance(allowed, ROTATION)

    def _weights(self, node: int, morphs: Morphs) -> list[Channel]:
        places = {(channel.owner, channel.property): (0, at) for at, channel in enumerate(morphs.channels)}
        if self._targets.isdisjoint(places):
            return []
        self._unused -= places.keys()
        mixer = self._mixer_of(places, np.array([[(channel.percent, 0, 0) for channel in morphs.channels]], float))

        def evaluate(_: Array, times: Array) -> Array:
            return morphs.weights(mixer.at(np.zeros(len(times), np.intp), times)[:, :, 0])[:, None]

        owners, times = self._key_times(np.array([node]), [[c for own in mixer.curves_at.values() for c in own]])
        tolerance, evaluate_all = Tolerance(np.full((node + 1, 1), _SHARE)), partial(_in_batches, evaluate)
        samples = sampled_finely(
            evaluate_all, Samples(owners, times, evaluate_all(owners, times)), tolerance, _leeway(times)
        )
        return self._channels(samples, tolerance, 0, "weights")

    def _key_times(self, nodes: Array, curves: Iterable[list[int]]) -> tuple[Array, Array]:
        """Owners and times: for each node, the corners of all its curves."""
        merged = []
        for own in curves:
            timelines = {id(line): line for line in map(self._curves.timeline, own)}
            if (key := frozenset(timelines)) not in self._unions:
                self._unions[key] = np.unique(np.concatenate([[0.0], *timelines.values()]))
            merged.append(self._unions[key])
        self._context.budget.spend(512 * sum(map(len, merged)))
        return np.repeat(nodes, list(map(len, merged))), np.concatenate(merged)

    def _channels(self, samples: Samples, tolerance: Tolerance, track: int, path: Path) -> list[Channel]:
        kept = np.flatnonzero(needed_keys(samples, tolerance, track))
        owners, times, values = samples.owners[kept], samples.times[kept], samples.values[kept, track]
        values = values if path in ("rotation", "weights") else values[:, :3]
        edges, names = run_edges(owners), self._hierarchy.graph.names
        # A track that only holds and jumps needs just the keys at which it lands.
        is_jump = np.append(False, np.diff(times) <= 1.5 * instant(times[1:]))
        is_held = np.append(False, np.abs(np.diff(values, axis=0)).max(axis=1) < 1e-9)
        is_jump[edges[:-1]] = True
        is_stepped = np.logical_and.reduceat(is_jump | is_held, edges[:-1]) & (np.diff(edges) > 2)
        channels = []
        for node, start, end, steps in zip(
            owners[edges[:-1]].tolist(), edges.tolist(), edges[1:].tolist(), is_stepped.tolist(), strict=False
        ):
            keys = start + np.flatnonzero(is_jump[start:end]) if steps else slice(start, end)
            channels.append(Channel(node, names[node], path, "step" if steps else "linear", times[keys], values[keys]))
        return channels

    def _warn_of_unused(self) -> None:
        names = {
            readable(name)
            for layer in self._take.layers
            for object, name in self._unused & layer.tracks.keys()
            if object.kind in _WORTH_A_WARNING
            and (object.kind != b"Model" or name == b"Visibility")
            and any(isinstance(component, Keys) for component in layer.tracks[object, name])
        }
        if names:
            listed = ", ".join(sorted(names)[:5])
            self._context.warn(
                "unsupported-feature", f"clip {self._take.name!r}: the animation of {listed} is left out"
            )


def _leeway(times: Array) -> Array:
    return np.where(np.diff(times) <= _ONE_FRAME, float(_WITHIN_A_FRAME), 1)


def _in_batches(evaluate: Callable[[Array, Array], Array], owners: Array, times: Array) -> Array:
    starts = range(0, len(times), _SAMPLES_AT_ONCE)
    return np.concatenate(
        [evaluate(owners[at : at + _SAMPLES_AT_ONCE], times[at : at + _SAMPLES_AT_ONCE]) for at in starts]
    )

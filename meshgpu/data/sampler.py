"""Samples all of a clip's channels at once, at one time or at many."""

from typing import NamedTuple

import numpy as np

from meshgpu.data.channels import CUBIC, LINEAR, ROTATION, WEIGHTS, Channels
from meshgpu.data.nodes import NodeTree
from meshgpu.geometry.arrays import Array, ranges, starts_of, unit_length
from meshgpu.geometry.transforms import STRAIGHT, arc_directions, short_arcs

_ROW = np.dtype("V16")


class _Tracks(NamedTuple):
    """A track is four numbers of a channel."""

    rows: Array
    """Where each goes in a pose's values."""
    paths: Array
    interpolations: Array
    key_counts: Array
    times: Array
    values: Array
    """(K, 4), or for cubic tracks (K, 3, 4)."""

    def only(self, is_chosen: Array) -> "_Tracks":
        keys = is_chosen.repeat(self.key_counts)
        return _Tracks(*(column[is_chosen] for column in self[:4]), self.times[keys], self.values[keys])  # type: ignore[call-arg]


class Sampler:
    """Channels whose nodes are those of `tree`.

    It writes into a pose's (3 N + W, 4) values: three TRS rows for each node, then the morph weights.
    """

    def __init__(self, channels: Channels, tree: NodeTree) -> None:
        self.nodes = np.unique(channels.nodes[channels.paths != WEIGHTS]).astype(np.intp)
        is_cubic = channels.interpolations == CUBIC
        arcs, splines = _tracks(channels, ~is_cubic, 1, tree), _tracks(channels, is_cubic, 3, tree)
        # Exporters key every joint, and most of them hold still.
        starts = starts_of(arcs.key_counts)[:-1]
        differs = (arcs.values != arcs.values.take(starts.repeat(arcs.key_counts), axis=0)).any(axis=1)
        moves = np.logical_or.reduceat(differs, starts)
        self._still_rows = arcs.rows[~moves]
        self._still_values = _as_rows(arcs.values[starts[~moves]].astype(np.float32))
        kinds = (_Arcs, arcs.only(moves)), (_Splines, splines)
        self._curves = [kind(tracks) for kind, tracks in kinds if len(tracks.rows)]

    def sample(self, seconds: float | Array, values: Array) -> None:
        """For (C,) times, `values` has a first axis of that length."""
        # Key times are float32: without rounding, 0.1 would fall just short of the key at 0.1.
        seconds = seconds.astype(np.float32)[:, None] if isinstance(seconds, np.ndarray) else float(np.float32(seconds))
        rows = _as_rows(values)
        if len(self._still_rows):
            rows[..., self._still_rows] = self._still_values
        for curves in self._curves:
            rows[..., curves.rows] = _as_rows(curves.at(seconds))


def _as_rows(values: Array) -> Array:
    """(..., 4) float32 as opaque items, which numpy copies in one piece and not a number at a time."""
    return values.view(_ROW)[..., 0]


def _tracks(channels: Channels, is_chosen: Array, vectors_per_key: int, tree: NodeTree) -> _Tracks:
    nodes, is_weights = channels.nodes, channels.paths == WEIGHTS
    first_rows = np.where(is_weights, 3 * len(tree) + tree.morph_rows.take(nodes), 3 * nodes + channels.paths)
    row_counts = np.where(is_weights, np.diff(tree.morph_rows).take(nodes), 1) * is_chosen
    owners, rows = np.arange(len(nodes)).repeat(row_counts), ranges(first_rows, row_counts)
    last = len(rows) - 1 - np.unique(rows[::-1], return_index=True)[1]  # of several for one row
    owners, rows = owners.take(last), rows.take(last)

    counts = channels.key_counts.take(owners)
    keys, owners_of_keys = ranges(np.zeros_like(counts), counts), owners.repeat(counts)
    widths = channels.widths.take(owners_of_keys)[:, None, None]
    columns = (4 * (rows - first_rows.take(owners))).repeat(counts)[:, None, None] + np.arange(4)
    vectors = (vectors_per_key * keys)[:, None, None] + np.arange(vectors_per_key)[:, None]
    places = channels.value_starts.take(owners_of_keys)[:, None, None] + vectors * widths + columns
    values = np.where(columns < widths, channels.values.take(places, mode="clip"), 0.0).astype(np.float64)
    values[~np.isin(channels.paths, (ROTATION, WEIGHTS)).take(owners_of_keys), vectors_per_key // 2, 3] = 1
    times = channels.times.take(channels.key_starts.take(owners_of_keys) + keys).astype(np.float64)
    kinds = channels.paths.take(owners), channels.interpolations.take(owners)
    return _Tracks(rows, *kinds, counts, times, values if vectors_per_key > 1 else values[:, 0])


class _Curves:
    """Tracks laid end to end on one time line, so that one search finds every track's key."""

    def __init__(self, tracks: _Tracks) -> None:
        self.rows = tracks.rows
        starts, times = starts_of(tracks.key_counts), tracks.times
        self._shifts = np.arange(len(self.rows)) * (max(times.max(), 0) - min(times.min(), 0) + 1)
        self._times = times + self._shifts.repeat(tracks.key_counts)
        self._earliest, self._latest = self._times[starts[:-1]], self._times[starts[1:] - 1]
        self._later_times = self._times[1:]

        # A track's last key is its own successor, and holds for ever.
        self._next = np.arange(1, len(times) + 1)
        self._next[starts[1:] - 1] -= 1
        self._spans = times[self._next] - times
        self._rates = np.divide(1, self._spans, out=np.zeros(len(times)), where=self._spans > 0)

    def _keys(self, seconds: float | Array) -> tuple[Array, Array]:
        """Each track's key at or before `seconds`, and how long ago that was."""
        now = np.minimum(np.maximum(self._shifts + seconds, self._earliest), self._latest)
        keys = self._later_times.searchsorted(now, "right")
        return keys, now - self._times.take(keys)

    def at(self, seconds: float | Array) -> Array:
        raise NotImplementedError


class _Arcs(_Curves):
    """Step and linear tracks. One formula serves all: a line is a very flat arc, a step one never travelled."""

    def __init__(self, tracks: _Tracks) -> None:
        super().__init__(tracks)
        start, end = tracks.values, tracks.values[self._next]
        angles = np.full(len(start), STRAIGHT)
        turning = (tracks.paths == ROTATION).repeat(tracks.key_counts)
        end[turning], angles[turning] = short_arcs(start[turning], end[turning])
        self._rates *= angles * (tracks.interpolations == LINEAR).repeat(tracks.key_counts)
        self._values, self._directions = start.astype(np.float32), arc_directions(start, end, angles).astype(np.float32)

    def at(self, seconds: float | Array) -> Array:
        keys, elapsed = self._keys(seconds)
        # Spelled out for all four numbers, since numpy is slow to broadcast along a short axis.
        turned = (elapsed * self._rates.take(keys)).astype(np.float32).repeat(4).reshape(*keys.shape, 4)
        result = self._values.take(keys, axis=0)
        result *= np.cos(turned)
        result += self._directions.take(keys, axis=0) * np.sin(turned)
        return result


class _Splines(_Curves):
    """Cubic Hermite tracks, as polynomials in the fraction of each span."""

    def __init__(self, tracks: _Tracks) -> None:
        super().__init__(tracks)
        values, spans = tracks.values, self._spans[:, None]
        start, end = values[:, 1], values[self._next, 1]
        leaving, arriving = values[:, 2] * spans, values[self._next, 0] * spans
        square = 3 * (end - start) - 2 * leaving - arriving
        cube = 2 * (start - end) + leaving + arriving
        self._terms = np.stack([start, leaving, square, cube], axis=1)
        self._is_rotation = tracks.paths == ROTATION

    def at(self, seconds: float | Array) -> Array:
        keys, elapsed = self._keys(seconds)
        powers = (elapsed * self._rates.take(keys))[..., None] ** np.arange(4)
        result = np.einsum("...p,...pi->...i", powers, self._terms.take(keys, axis=0))
        result[..., self._is_rotation, :] = unit_length(result[..., self._is_rotation, :])
        return result.astype(np.float32)

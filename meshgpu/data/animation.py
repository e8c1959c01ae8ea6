"""Animation clips, and sampling all their channels at once."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from meshgpu.data.nodes import NodeTree
from meshgpu.geometry.arrays import Array, starts_of, unit_length
from meshgpu.geometry.transforms import STRAIGHT, arc_directions, short_arcs

Path = Literal["translation", "rotation", "scale", "weights"]
Interpolation = Literal["step", "linear", "cubic"]
TRS_ROWS = {"translation": 0, "rotation": 1, "scale": 2}
PATH_WIDTHS = {"translation": 3, "rotation": 4, "scale": 3}


@dataclass(frozen=True, eq=False)
class Channel:
    """One property of one node over time.

    `times` (K,) rise strictly. `values` is (K, width), or for "cubic" (K, 3, width): the tangent
    going in, the value, and the tangent going out. `node_name` finds the node in other models.
    """

    node: int
    node_name: str
    path: Path
    interpolation: Interpolation
    times: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Animation:
    """A named clip that lasts `duration` seconds."""

    name: str
    duration: float
    channels: tuple[Channel, ...] = field(repr=False)
    stretches: tuple[Channel, ...] = field(default=(), repr=False)
    """Further "scale" channels, which act along the parent's axes, after the node's rotation.

    They let a joint undo an uneven scale of its parent, which translation, rotation and scale cannot.
    """


@dataclass
class _Track:
    """Four numbers of a channel, and the row of a pose's values that they go to."""

    row: int
    channel: Channel
    values: Array


class Sampler:
    """A clip bound to a node tree.

    It writes into a pose's (3 N + W, 4) values: three TRS rows for each node, then the morph weights.
    """

    def __init__(self, targets: list[tuple[int, Channel]], tree: NodeTree) -> None:
        tracks = [track for node, channel in targets for track in _tracks(node, channel, tree)]
        cubic = [track for track in tracks if track.channel.interpolation == "cubic"]
        other = [track for track in tracks if track.channel.interpolation != "cubic"]
        self._curves = [kind(some) for kind, some in ((_Arcs, other), (_Splines, cubic)) if some]
        self.nodes = np.unique([node for node, channel in targets if channel.path != "weights"]).astype(np.intp)

    def sample(self, seconds: float, values: Array) -> None:
        # Key times are float32: without rounding, 0.1 would fall just short of the key at 0.1.
        seconds = float(np.float32(seconds))
        for curves in self._curves:
            values[curves.rows] = curves.at(seconds)


def _tracks(node: int, channel: Channel, tree: NodeTree) -> list[_Track]:
    if channel.path == "weights":
        first, end = (3 * len(tree) + tree.morph_rows[node : node + 2]).tolist()
    else:
        first = 3 * node + TRS_ROWS[channel.path]
        end = first + 1
    padded = np.zeros((*channel.values.shape[:-1], 4 * (end - first)))
    width = min(padded.shape[-1], channel.values.shape[-1])
    padded[..., :width] = channel.values[..., :width]
    if channel.path in ("translation", "scale"):
        (padded[:, 1] if channel.interpolation == "cubic" else padded)[:, 3] = 1
    return [_Track(first + row, channel, padded[..., 4 * row : 4 * row + 4]) for row in range(end - first)]


class _Curves:
    """Tracks laid end to end on one time line, so that one search finds every track's key."""

    def __init__(self, tracks: list[_Track]) -> None:
        self.rows = np.array([track.row for track in tracks])
        self._counts = [len(track.values) for track in tracks]
        starts = starts_of(self._counts)
        times = np.concatenate([track.channel.times for track in tracks], dtype=np.float64)
        self._end = float(times.max())
        self._shifts = np.arange(len(tracks)) * (max(self._end, 0) - min(times.min(), 0) + 1)
        self._times = times + np.repeat(self._shifts, self._counts)
        self._earliest = self._times[starts[:-1]]
        self._later_times = self._times[1:]

        # A track's last key is its own successor, and holds for ever.
        self._next = np.arange(1, len(times) + 1)
        self._next[starts[1:] - 1] -= 1
        self._spans = times[self._next] - times
        self._rates = np.divide(1, self._spans, out=np.zeros(len(times)), where=self._spans > 0)
        self._values = np.concatenate([track.values for track in tracks])
        self._is_rotation = np.array([track.channel.path == "rotation" for track in tracks])

    def _keys(self, seconds: float) -> tuple[Array, Array]:
        """Each track's key at or before `seconds`, and how long ago that was."""
        now = np.maximum(self._shifts + min(seconds, self._end), self._earliest)
        keys = self._later_times.searchsorted(now, "right")
        return keys, now - self._times.take(keys)

    def at(self, seconds: float) -> Array:
        raise NotImplementedError


class _Arcs(_Curves):
    """Step and linear tracks. One formula serves all: a line is a very flat arc, a step one never travelled."""

    def __init__(self, tracks: list[_Track]) -> None:
        super().__init__(tracks)
        start, end = self._values, self._values[self._next]
        angles = np.full(len(start), STRAIGHT)
        turning = np.repeat(self._is_rotation, self._counts)
        end[turning], angles[turning] = short_arcs(start[turning], end[turning])
        moving = np.repeat([track.channel.interpolation == "linear" for track in tracks], self._counts)
        self._rates *= angles * moving
        self._directions = arc_directions(start, end, angles)

    def at(self, seconds: float) -> Array:
        keys, elapsed = self._keys(seconds)
        turned = (elapsed * self._rates.take(keys))[:, None]
        result = self._values.take(keys, axis=0)
        result *= np.cos(turned)
        result += self._directions.take(keys, axis=0) * np.sin(turned)
        return result


class _Splines(_Curves):
    """Cubic Hermite tracks, as polynomials in the fraction of each span."""

    def __init__(self, tracks: list[_Track]) -> None:
        super().__init__(tracks)
        start, end = self._values[:, 1], self._values[self._next, 1]
        leaving = self._values[:, 2] * self._spans[:, None]
        arriving = self._values[self._next, 0] * self._spans[:, None]
        square = 3 * (end - start) - 2 * leaving - arriving
        cube = 2 * (start - end) + leaving + arriving
        self._values = np.stack([start, leaving, square, cube], axis=1)

    def at(self, seconds: float) -> Array:
        keys, elapsed = self._keys(seconds)
        powers = (elapsed * self._rates.take(keys))[:, None] ** np.arange(4)
        result = np.einsum("tp,tpi->ti", powers, self._values.take(keys, axis=0))
        result[self._is_rotation] = unit_length(result[self._is_rotation])
        return result

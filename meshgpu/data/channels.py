"""The keys of clips, as a few arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple, get_args, overload

import numpy as np

from meshgpu.geometry.arrays import Array, ranges, starts_of

Path = Literal["translation", "rotation", "scale", "weights"]
Interpolation = Literal["step", "linear", "cubic"]
PATHS: tuple[Path, ...] = get_args(Path)
INTERPOLATIONS: tuple[Interpolation, ...] = get_args(Interpolation)
TRANSLATION, ROTATION, SCALE, WEIGHTS = range(4)
"""Among `PATHS`. The first three are also the rows of a TRS."""
STEP, LINEAR, CUBIC = range(3)
TRS_ROWS = {"translation": TRANSLATION, "rotation": ROTATION, "scale": SCALE}
PATH_WIDTHS = {"translation": 3, "rotation": 4, "scale": 3}
COLUMNS = {"nodes": "i4", "paths": "u1", "interpolations": "u1", "widths": "i4", "key_counts": "i4"}
"""The arrays of `Channels` that have an item for each channel."""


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


class Vectors(NamedTuple):
    """All the values and tangents of some channels of one width."""

    places: Array
    """(M, width) where they lie in `Channels.values`."""
    channels: Array
    is_tangent: Array


@dataclass(frozen=True, eq=False, repr=False)
class Channels(Sequence[Channel]):
    """A sequence of `Channel`s, whose `times` and `values` lie end to end in flat float32 arrays."""

    names: Sequence[str]
    """By node."""
    nodes: Array
    paths: Array
    interpolations: Array
    widths: Array
    key_counts: Array
    times: Array
    values: Array

    @classmethod
    def of(cls, channels: Iterable[Channel], names: Sequence[str] = ()) -> "Channels":
        """`names` are for the nodes that no channel names."""
        if isinstance(channels, Channels):
            return channels
        listed = list(channels)
        named = {channel.node: channel.node_name for channel in listed}
        if any(node >= len(names) or names[node] != name for node, name in named.items()):
            known = dict(enumerate(names)) | named
            names = [known.get(node, "") for node in range(max(known) + 1)]
        rows = [
            (c.node, PATHS.index(c.path), INTERPOLATIONS.index(c.interpolation), c.values.shape[-1], len(c.times))
            for c in listed
        ]
        columns = zip(np.array(rows, np.int64).reshape(-1, len(COLUMNS)).T, COLUMNS.values(), strict=True)
        times = _end_to_end([channel.times for channel in listed], "f4")
        values = _end_to_end([channel.values.ravel() for channel in listed], "f4")
        return cls(names, *(column.astype(dtype) for column, dtype in columns), times=times, values=values)  # type: ignore[misc]

    @classmethod
    def joined(cls, tables: Sequence["Channels"], names: Sequence[str] = ()) -> "Channels":
        dtypes = COLUMNS | {"times": "f4", "values": "f4"}
        return cls(names, **{key: _end_to_end([getattr(t, key) for t in tables], dtypes[key]) for key in dtypes})

    def split(self, counts: Sequence[int]) -> list["Channels"]:
        """The reverse of `joined`. The pieces are views."""
        edges, pieces = starts_of(counts), []
        spans = (pairwise(each.tolist()) for each in (edges, self.key_starts[edges], self.value_starts[edges]))
        for own, keys, values in zip(*spans, strict=True):
            columns = {key: getattr(self, key)[slice(*own)] for key in COLUMNS}
            pieces.append(replace(self, **columns, times=self.times[slice(*keys)], values=self.values[slice(*values)]))
        return pieces

    def take(self, chosen: Array) -> "Channels":
        """A copy of the channels with these indices."""
        columns = {key: getattr(self, key).take(chosen) for key in COLUMNS}
        times = self.times.take(ranges(self.key_starts.take(chosen), self.key_counts.take(chosen)))
        values = self.values.take(ranges(self.value_starts.take(chosen), self.value_counts.take(chosen)))
        return replace(self, **columns, times=times, values=values)

    def vectors(self, path: int) -> Vectors:
        """For translations, rotations or scales."""
        chosen, width = np.flatnonzero(self.paths == path), PATH_WIDTHS[PATHS[path]]
        counts = self.value_counts.take(chosen)
        places = ranges(self.value_starts.take(chosen), counts).reshape(-1, width)
        channels = chosen.repeat(counts // width)
        is_middle = (places[:, 0] - self.value_starts.take(channels)) // width % 3 == 1
        return Vectors(places, channels, (self.interpolations.take(channels) == CUBIC) & ~is_middle)

    def rising_keys(self) -> Array:
        """For each key: whether it is its channel's first, or later than the one before it."""
        rises = np.append(True, self.times[1:] > self.times[:-1])[: len(self.times)]
        rises[self.key_starts[:-1][self.key_counts > 0]] = True
        return rises

    @cached_property
    def key_starts(self) -> Array:
        return starts_of(self.key_counts)

    @cached_property
    def value_counts(self) -> Array:
        return self.key_counts.astype(np.int64) * self.widths * np.where(self.interpolations == CUBIC, 3, 1)

    @cached_property
    def value_starts(self) -> Array:
        return starts_of(self.value_counts)

    def __len__(self) -> int:
        return len(self.nodes)

    @overload
    def __getitem__(self, index: int) -> Channel: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Channel, ...]: ...
    def __getitem__(self, index: int | slice) -> Channel | tuple[Channel, ...]:
        if isinstance(index, slice):
            return tuple(self[at] for at in range(len(self))[index])
        at = range(len(self))[index]
        node, interpolation = int(self.nodes[at]), INTERPOLATIONS[self.interpolations[at]]
        times = self.times[self.key_starts[at] : self.key_starts[at + 1]]
        shape = len(times), *[3] * (interpolation == "cubic"), self.widths[at]
        values = self.values[self.value_starts[at] : self.value_starts[at + 1]].reshape(shape)
        return Channel(node, self.names[node], PATHS[self.paths[at]], interpolation, times, values)

    def __add__(self, other: Iterable[Channel]) -> tuple[Channel, ...]:
        return *self, *other


def _end_to_end(pieces: list[Array], dtype: str) -> Array:
    return np.concatenate([np.empty(0, dtype), *pieces], dtype=dtype, casting="unsafe")

"""All the curves of one take, evaluated together."""

from itertools import pairwise

import numpy as np

from meshgpu.geometry.arrays import Array, run_edges, starts_of
from meshgpu.read.context import ReadContext
from meshgpu.read.formats.fbx.keys import Keys
from meshgpu.read.formats.fbx.segments import (
    AT_KEY,
    END,
    FIRST,
    LAST,
    START,
    WEIGHT_IN,
    WEIGHT_OUT,
    extended,
    segments_of,
)

_BISECTIONS = 26
_KEYS_AT_ONCE = 1 << 14
_BYTES_PER_KEY = 160


def instant(times: Array) -> Array:
    """How long a jump takes at these times: a little more than float32 can tell apart."""
    return np.maximum(np.abs(times) * 4e-7, 1e-5)


class Curves:
    def __init__(
        self, curves: list[Keys], ticks_per_second: int, first_tick: float, duration: float, context: ReadContext
    ) -> None:
        self._duration, self._timelines = duration, dict[bytes, Array]()
        context.budget.spend(_BYTES_PER_KEY * sum(len(curve.ticks) for curve in curves))
        pieces, counts = [np.empty((LAST + 1, 0))], list[int]()
        batches = np.cumsum([len(curve.ticks) for curve in curves]) // _KEYS_AT_ONCE
        for start, end in pairwise(run_edges(batches).tolist()):
            some = curves[start:end]
            rows, own = segments_of(some, ticks_per_second, first_tick), [len(curve.ticks) for curve in some]
            if any(curve.before or curve.after for curve in some):
                listed = zip(np.split(rows, np.cumsum(own)[:-1]), some, strict=True)
                longer = [extended(r, c.before, c.after, duration) if c.before or c.after else r for r, c in listed]
                rows, own = np.vstack(longer), list(map(len, longer))
                context.budget.spend(_BYTES_PER_KEY * len(rows))
            pieces.append(rows.T)
            counts += own
        self._columns, self._edges = (
            np.concatenate(pieces, axis=1, out=np.empty((LAST + 1, sum(counts)))),
            starts_of(counts),
        )
        del pieces
        self._is_weighted = np.abs(self._columns[WEIGHT_OUT : WEIGHT_IN + 1] - 1 / 3).max(axis=0) > 2e-4
        # The curves lie end to end on one time line, so that one search serves them all.
        self._shifts = np.arange(len(curves)) * (duration + 3)
        self._starts = self._columns[START].clip(-1, duration + 1) + np.repeat(self._shifts, counts)

        at_key, first, last = (self._columns[column] for column in (AT_KEY, FIRST, LAST))
        self._jumps_at, self._jumps_after = (
            ~np.isclose(at_key, side, 1e-9, 1e-12) for side in (np.roll(last, 1), first)
        )
        self._jumps_at[self._edges[:-1]] = False
        self._has_jumps = bool(self._jumps_at.any() or self._jumps_after.any())

    def at(self, curves: Array, times: Array) -> Array:
        """For times within the clip."""
        rows = self._starts.searchsorted(times + self._shifts.take(curves), "right") - 1
        rows = np.maximum(rows, self._edges.take(curves))
        start, end, at_key, first, second, third, last = (
            self._columns[c].take(rows) for c in (START, END, AT_KEY, *range(FIRST, LAST + 1))
        )
        shares = ((times - start) / np.maximum(end - start, 1e-30)).clip(0, 1)
        if len(weighted := np.flatnonzero(self._is_weighted.take(rows))):
            weights = self._columns[WEIGHT_OUT : WEIGHT_IN + 1, rows.take(weighted)]
            shares[weighted] = _parameters(shares.take(weighted), weights[0], 1 - weights[1])
        return np.where(times > start + 1e-9, _bezier(shares, first, second, third, last), at_key)

    def timeline(self, curve: int) -> Array:
        """The times at which the curve has a corner, and the clip's ends. Equal ones are one object."""
        rows = slice(*self._edges[curve : curve + 2].tolist())
        times = self._columns[START, rows]
        if self._has_jumps:
            before, after = times[self._jumps_at[rows]], times[self._jumps_after[rows]]
            times = np.concatenate([times, before - instant(before), after + instant(after)])
        if (key := times.tobytes()) not in self._timelines:
            self._timelines[key] = np.unique(np.append(times.clip(0, self._duration), (0, self._duration)))
        return self._timelines[key]


def _bezier(shares: Array, first: Array | float, second: Array, third: Array, last: Array | float) -> Array:
    left = 1 - shares
    return left * left * (left * first + 3 * shares * second) + shares * shares * (3 * left * third + shares * last)


def _parameters(shares: Array, second: Array, third: Array) -> Array:
    """Where on a segment with weighted handles each share of its time is reached."""
    guesses = np.full(len(shares), 0.5)
    for step in 0.25 * 0.5 ** np.arange(_BISECTIONS):
        guesses += np.where(_bezier(guesses, 0, second, third, 1) < shares, step, -step)
    return guesses

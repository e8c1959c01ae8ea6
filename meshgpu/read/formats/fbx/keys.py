"""The keys of animation curves as files store them, from version 7 on and before it."""

from typing import Any, NamedTuple

import numpy as np

from meshgpu.errors import DamagedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.formats.fbx.records import ABSENT, Record, StoredArray

# A key's flags. They tell how the curve goes on from it.
CONSTANT, LINEAR, CUBIC = 0x2, 0x4, 0x8
TAKES_NEXT = AUTOMATIC = 0x100  # for a constant and a cubic key
TCB, GIVEN_SLOPES = 0x200, 0x400
CLAMPED, TIME_INDEPENDENT, NEVER_OVERSHOOTS = 0x1000, 0x2000, 0x4000
WEIGHTED_OUT, WEIGHTED_NEXT_IN = 1 << 24, 1 << 25

_FIRST_VERSION_WITH_BIT_PATTERNS = 7200


class Extrapolation(NamedTuple):
    mode: str
    """C holds, K keeps the slope, R repeats, M mirrors, and A repeats and adds up."""
    repeats: int
    """Negative for no end."""


class Keys(NamedTuple):
    ticks: Array
    values: Array
    flags: Array
    data: Array
    """(S, 4) float32: the slope out and the next key's slope in, or TCB's three; and two weights packed as bits."""
    shares: Array
    """How many keys in a row have each of the S flags and rows of data."""
    before: Extrapolation | None
    after: Extrapolation | None


def read_keys(curve: Record, version: int) -> Keys | float | None:
    """A number for a curve that holds still, and None for one without keys."""
    values = curve.child(b"KeyValueFloat").array()
    if not len(values):
        return None
    stored, is_level = curve.child(b"KeyAttrDataFloat").array(), values.tobytes() == values[:1].tobytes() * len(values)
    if stored.dtype == np.float64 and version >= _FIRST_VERSION_WITH_BIT_PATTERNS and (stored == np.rint(stored)).all():
        stored = stored.astype(np.int64).astype(np.uint32).view(np.float32)  # text spells the floats as integers
    data = stored[: len(stored) // 4 * 4].astype(np.float32, copy=False).reshape(-1, 4)
    if is_level and not np.count_nonzero(data[:, :2]):
        return float(values[0])
    ticks, flags = curve.child(b"KeyTime").array(), curve.child(b"KeyAttrFlags").integers()
    shares = curve.child(b"KeyAttrRefCount").integers()
    if len(ticks) != len(values):
        raise DamagedFileError(f"a curve has {len(ticks)} times for {len(values)} values")
    counts = shares.tolist()
    if not len(flags) == len(data) == len(counts) or sum(counts) != len(values) or min(counts) < 0:
        flags, data, shares = np.array([LINEAR]), np.zeros((1, 4), np.float32), np.array([len(values)])
    return Keys(ticks, values, flags, data, shares, *_extrapolations(curve))


def _extrapolations(curve: Record) -> tuple[Extrapolation | None, Extrapolation | None]:
    def stated(record: Record) -> Extrapolation | None:
        if record is ABSENT:
            return None
        letter, count = record.child(b"Type").values[:1], record.child(b"Repetition").number(-1)
        mode = _letter(letter[0]) if letter else "C"
        return Extrapolation(mode, int(count) if 0 <= count < 1e9 else -1) if mode in tuple("KRMA") else None

    return stated(curve.child(b"Pre-Extrapolation")), stated(curve.child(b"Post-Extrapolation"))


def _letter(value: Any) -> str:
    return (
        value.decode("latin-1")
        if isinstance(value, bytes)
        else chr(value)
        if value in range(128) and isinstance(value, int)
        else ""
    )


def read_old_keys(channel: Record) -> Keys | float | None:
    """Before version 7, a key is its time and value, and then letters that tell which numbers follow."""
    items = iter(
        [
            item
            for v in channel.child(b"Key").values
            for item in (v.unpacked().tolist() if isinstance(v, StoredArray) else [v])
        ]
    )
    try:
        rows = [(float(tick), float(next(items)), *_old_shape(items)) for tick in items]
    except (StopIteration, KeyError, TypeError, ValueError, OverflowError):
        raise DamagedFileError("the keys of a curve cannot be read") from None
    if not rows:
        return channel.child(b"Default").number()
    ticks, values, flags, *numbers = np.array(rows).T
    data = np.column_stack([*numbers, np.zeros(len(rows))]).astype(np.float32)
    is_packed = (flags.astype(int) & TCB) == 0
    data.view(np.uint32)[is_packed, 2] = numbers[2][is_packed].astype(np.uint32)
    if values.min() == values.max() and not data[:, :2].any():
        return float(values[0])
    return Keys(ticks, values, flags.astype(np.int32), data, np.ones(len(rows), np.int32), *_extrapolations(channel))


def _old_shape(items: Any) -> tuple[int, float, float, float]:
    """A key's flags and data."""

    def numbers(count: int) -> list[float]:
        return [float(next(items)) for _ in range(count)]

    if (kind := _letter(next(items))) != "U":
        flags = {"L": LINEAR, "C": CONSTANT}[kind]
        return flags | TAKES_NEXT * (kind == "C" and _letter(next(items)) == "n"), 0, 0, 0
    tangents = _letter(next(items))
    given = numbers({"s": 2, "b": 2, "a": 0, "p": 2, "q": 2, "t": 3}[tangents])
    if tangents == "t":
        return CUBIC | TCB, given[0], given[1], given[2]
    weights = [1 / 3, 1 / 3]
    for _ in range(2 if tangents in "pq" else 1):
        for side in {"n": (), "c": (), "a": (0, 1), "r": (0,), "l": (1,)}[_letter(next(items))]:
            [weights[side]] = numbers(1)
    packed = sum(round(min(max(weight, 0), 1) * 10_000) << 16 * side for side, weight in enumerate(weights))
    flags = CUBIC | WEIGHTED_OUT * (weights[0] != 1 / 3) | WEIGHTED_NEXT_IN * (weights[1] != 1 / 3)
    if tangents in "sb":
        return flags | GIVEN_SLOPES, given[0], given[1], packed
    return flags | AUTOMATIC | TIME_INDEPENDENT | NEVER_OVERSHOOTS, 0, 0, packed

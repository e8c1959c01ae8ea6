"""Where each vertex attribute lies in which buffer."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from meshgpu.geometry.arrays import Array

Layout = Literal["soa", "planar", "aos"]
SHARED_BUFFER = "vertices"
WHOLE = 1 << 30
"""A slice size for writes that need not be interrupted."""

_ROWS_AT_ONCE = 1 << 14  # interleaved in the processor's cache


@dataclass(frozen=True)
class Slot:
    buffer: str
    offset: int
    stride: int


class VertexLayout:
    """soa: a buffer for each attribute. planar: one buffer, PPP NNN TTT. aos: one buffer, PNT PNT PNT."""

    def __init__(self, arrays: dict[str, Array], layout: Layout) -> None:
        self._is_interleaved = layout == "aos"
        count = len(arrays["positions"])
        widths = {name: array.shape[1] * array.itemsize for name, array in arrays.items()}
        vertex_size = sum(widths.values())
        self.slots: dict[str, Slot] = {}
        before = 0
        for name, width in widths.items():
            self.slots[name] = {
                "soa": Slot(name, 0, width),
                "planar": Slot(SHARED_BUFFER, before * count, width),
                "aos": Slot(SHARED_BUFFER, before, vertex_size),
            }[layout]
            before += width
        separate = {name: width * count for name, width in widths.items()}
        self.sizes = separate if layout == "soa" else {SHARED_BUFFER: vertex_size * count}

    def writes(
        self, arrays: dict[str, Array], changed: list[str], rows: range, most_bytes: int
    ) -> Iterator[tuple[str, int, Array]]:
        """Buffer, byte offset and content of the writes that bring `rows` of the `changed` arrays to the GPU."""
        for name in ["positions"] if self._is_interleaved else changed:
            slot = self.slots[name]
            step = max(most_bytes // slot.stride, 1)
            for start in rows[::step]:
                some = slice(start, min(start + step, rows.stop))
                content = _interleaved(arrays, some) if self._is_interleaved else arrays[name][some]
                yield slot.buffer, slot.offset + start * slot.stride, np.ascontiguousarray(content)


def _interleaved(arrays: dict[str, Array], rows: slice) -> Array:
    # As opaque records, a row is copied in one piece and not a component at a time.
    records = {
        name: np.ascontiguousarray(array[rows]).view(f"V{array.shape[1] * array.itemsize}")[:, 0]
        for name, array in arrays.items()
    }
    result = np.empty(rows.stop - rows.start, [(name, column.dtype) for name, column in records.items()])
    for start in range(0, len(result), _ROWS_AT_ONCE):
        for name, column in records.items():
            result[name][start : start + _ROWS_AT_ONCE] = column[start : start + _ROWS_AT_ONCE]
    return result.view(np.uint8)

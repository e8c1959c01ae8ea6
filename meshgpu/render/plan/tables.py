"""The tables that the steps hand on. Python takes microseconds for each object it looks at, so rows are arrays."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array

if TYPE_CHECKING:
    from meshgpu.render.renderable import Renderable

MATRIX_BYTES = 64

OPAQUE, OWN_PROGRAM, BLENDED, SOLID_CASTER, OPEN_CASTER, RECEIVER = (1 << bit for bit in range(6))
OPAQUE_PARTS, BLENDED_PARTS, ALL_PARTS = range(3)


class Pass(NamedTuple):
    bit: int
    layer: int
    """Which of each copy's parts it draws."""
    order: Literal["state", "depth", "given"]


HEADER = np.dtype(
    [
        ("box", "f4", 6),  # centre and half-size, in model space
        ("part_counts", "i4", 3),  # by layer
        ("placements", "i4"),  # that are not hidden
        ("fewest_instances", "f4"),  # so many copies are worth drawing as instances
        ("vertex_array", "i4"),
        ("is_never_culled", "?"),
        ("has_parts", "?"),
        ("has_texels", "?"),
        ("is_crowd", "?"),
    ],
    align=True,
)
"""What the steps need to know of a renderable."""

PART = np.dtype(
    [
        ("key", "i8"),  # see sorting.py
        ("state", "u8"),  # equal for equal surfaces, of whichever model
        ("surface", "i4"),  # among its renderable's
        ("backdrop", "i4"),  # 0 unless it is glass; equal for glass that can share a backdrop
        ("placement", "i4"),
        ("triangles", "i4"),
        ("is_solid", "?"),  # though it is among the blended parts
        ("is_counted", "?"),  # false for the first half of a part that is drawn twice
        ("is_mirrored", "?"),
        ("node", "f4", (4, 4)),  # for a shader that has no pose table
        ("index_count", "i4"),
        ("index_type", "i4"),
        ("base_vertex", "i4"),
        ("offset", "i8"),
        ("pose_row", "i4"),  # counted from where its pose starts in the pose table
        ("shape", "i8"),  # parts of one shape can be instances of each other
        ("group", "i8"),  # parts of one group can be entries of one multi-draw, which takes these:
        ("multi_pose_row", "i4"),
        ("multi_base_vertex", "i4"),
        ("multi_offset", "i8"),
        ("multi_end", "i8"),  # where an entry would start that continues this one
    ],
    align=True,
)
"""A placed submesh with its surface."""


class Copies(NamedTuple):
    """A row for each copy of each draw."""

    renderables: "Sequence[Renderable]"
    headers: Array
    """These two have an item for each draw."""
    pose_tables: list[bytes]
    all_passes: int
    draws: Array
    passes: Array
    matrices: Array
    poses: Array
    """Among its renderable's."""
    boxes: Array
    """(6, N) in model space."""
    centres: Array
    halves: Array
    """(3, N) boxes in the world."""
    kinds: Array
    """The first of the copies that the same calls could draw."""
    is_mirrored: Array
    tables: Array
    """Which of `pose_tables` has its pose."""
    pose_rows: Array
    """Where its pose starts in that table."""

    def header(self, field: str, copies: Array) -> Array:
        return self.headers[field].take(self.draws.take(copies), axis=0)


class Batches(NamedTuple):
    """Copies that are drawn together. Each batch is a stretch of `copies`."""

    copies: Array
    starts: Array
    counts: Array
    firsts: Array
    """The first copy, which stands for the others."""
    keys: Array
    """Equal for batches that may still share a call."""
    is_instanced: Array


class Rows(NamedTuple):
    """A row for each part of each batch."""

    batches: Batches
    parts: Array
    owners: Array
    """Each part's batch."""
    order: Array
    """The rows that are to be drawn."""

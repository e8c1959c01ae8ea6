"""The small, fixed records of a model."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from meshgpu.data.stored import restore_fields
from meshgpu.errors import printable
from meshgpu.geometry.arrays import Array

Primitive = Literal["triangles", "lines", "points"]
CORNERS: dict[Primitive, int] = {"triangles": 3, "lines": 2, "points": 1}


class Attribute(NamedTuple):
    location: int
    width: int
    dtype: str
    default: tuple[float, ...]
    """What a submesh gets that lacks the attribute while another has it."""


ATTRIBUTES = {
    "positions": Attribute(0, 3, "f4", (0, 0, 0)),
    "normals": Attribute(2, 3, "f4", (0, 0, 0)),
    "texcoords": Attribute(1, 2, "f4", (0, 0)),
    "tangents": Attribute(3, 4, "f4", (0, 0, 0, 0)),
    "colors": Attribute(4, 4, "f4", (1, 1, 1, 1)),
    "texcoords1": Attribute(5, 2, "f4", (0, 0)),
    "joints": Attribute(6, 4, "u2", (0, 0, 0, 0)),
    "weights": Attribute(7, 4, "f4", (0, 0, 0, 0)),
}
"""Every vertex array a model can have, in the order they take in a shared buffer."""

MORPHED_ATTRIBUTES = {"morph_colors": "colors", "morph_texcoords": "texcoords", "morph_texcoords1": "texcoords1"}
"""The morph arrays that only some morphed models have, and what each changes."""

REQUIRED_ATTRIBUTES = ("positions", "normals", "texcoords")

MAX_16_BIT_VERTICES = 0xFFFF
"""Index 0xFFFF itself must not occur: moderngl turns primitive restart on."""


@dataclass(frozen=True)
class Submesh:
    """A range of a model's vertices and indices that has one material."""

    name: str
    base_vertex: int
    base_index: int
    index_count: int
    vertex_count: int
    material: int
    primitive: Primitive = "triangles"
    morph_targets: tuple[str, ...] = ()
    base_morph: int = 0
    """First row in the morph arrays. Each vertex has a row for each target, one after the other."""
    extras: Any = field(default_factory=dict, compare=False)
    """What the author attached to its mesh."""
    variant_materials: tuple[int, ...] = ()
    """If variants change its material: the default one, and then that of each of the model's variants."""

    def __setstate__(self, state: dict[str, Any] | list[Any]) -> None:
        restore_fields(self, state)

    @property
    def vertex_range(self) -> slice:
        return slice(self.base_vertex, self.base_vertex + self.vertex_count)

    @property
    def index_range(self) -> slice:
        return slice(self.base_index, self.base_index + self.index_count)


@dataclass(frozen=True, eq=False)
class Skin:
    """`joints` (J,) are node indices; `inverse_binds` (J, 4, 4) take a vertex into each joint's space."""

    joints: Array
    inverse_binds: Array = field(repr=False)


@dataclass(frozen=True)
class ModelWarning:
    """Something that was guessed, repaired or left out. `code` is stable; the wording is not."""

    code: str
    message: str

    def __str__(self) -> str:
        return printable(self.message)


def morph_deltas(deltas: Array, submesh: Submesh) -> Array:
    """The submesh's rows of a morph array, as (V, targets, 3)."""
    targets = len(submesh.morph_targets)
    return deltas[submesh.base_morph :][: submesh.vertex_count * targets].reshape(-1, targets, 3)


def submesh_columns(submeshes: list[Submesh]) -> Array:
    """(5, S) int64: base vertex, vertex count, base index, index count and material of each submesh."""
    rows = [(s.base_vertex, s.vertex_count, s.base_index, s.index_count, s.material) for s in submeshes]
    return np.array(rows, np.int64).reshape(-1, 5).T

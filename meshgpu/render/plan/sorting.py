"""Step 3: sort the rows by one integer key. Equal keys keep their order: that of the draws, and each model's own.

    by state    | stage 23 | program 20 | first texture 20 |
    by depth    | is not solid 1 | distance of the part's centre, negated 62 |

A model's own order decides which of two coplanar parts shows, so it must survive. Wherever it runs against the
other fields, a new stage begins.
"""

from collections.abc import Iterable

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.culling import part_boxes
from meshgpu.render.plan.tables import Copies, Pass, Rows

_FIELD_BITS = 20


def sort(copies: Copies, rows: Rows, drawing: Pass, camera: Camera) -> Rows:
    if drawing.order == "given":
        return rows
    keys = rows.parts["key"] if drawing.order == "state" else _depth_keys(copies, rows, camera)
    return rows._replace(order=rows.order.take(keys[rows.order].argsort(kind="stable")))


def state_keys(programs_and_textures: Iterable[tuple[int, int]]) -> list[int]:
    """For a model's surfaces in its own order. Numbers that are cut to one value only cost a few binds."""
    keys, stage, before, field = [], 0, 0, 1 << _FIELD_BITS
    for program, texture in programs_and_textures:
        state = program % field * field + texture % field
        stage, before = stage + (state < before), state
        keys.append(stage * field * field + state)
    return keys


def _depth_keys(copies: Copies, rows: Rows, camera: Camera) -> Array:
    centres, _ = part_boxes(copies, rows, np.ones(len(rows.batches.firsts), bool))
    # As integers, floats keep their order, except that the negative ones run backwards.
    bits = (0.0 - np.einsum("i,in->n", np.array(camera.depth_axis[:3]), centres)).view(np.int64)
    nearness = np.where(bits < 0, np.iinfo(np.int64).min - bits, bits) >> 2
    return nearness + (~rows.parts["is_solid"]).astype(np.int64) * (1 << 62)

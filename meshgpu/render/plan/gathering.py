"""Step 1: a row for each copy that was drawn."""

from functools import reduce
from itertools import count
from operator import or_
from typing import TYPE_CHECKING

import numpy as np

from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.bounds import transform_boxes
from meshgpu.geometry.transforms import determinant, planar
from meshgpu.render.plan.draw_queue import DrawQueue
from meshgpu.render.plan.tables import HEADER, MATRIX_BYTES, Copies

if TYPE_CHECKING:
    from meshgpu.render.renderable import Renderable

_TEXEL_BYTES = 16


def gather(draws: DrawQueue, *, joins_draws: bool, table_texels: int) -> Copies:
    """With `joins_draws`, copies from different draws may become instances of each other."""
    renderables = draws.renderables
    counts = np.fromiter(map(len, draws.matrices), np.intp, len(draws)) // MATRIX_BYTES
    owners = np.arange(len(draws)).repeat(counts)
    matrices = np.frombuffer(b"".join(draws.matrices), np.float32).reshape(-1, 4, 4)
    if np.count_nonzero(is_finite := np.isfinite(matrices)) < matrices.size:
        wrong = renderables[owners[is_finite.all(axis=(1, 2)).argmin()]]
        raise UsageError(f"a transform or tint of {wrong.name} holds NaN or infinity")
    headers = np.frombuffer(b"".join([renderable.header for renderable in renderables]), HEADER)

    kinds = np.arange(len(draws))
    if joins_draws:
        firsts: dict[object, int] = {}
        kinds = np.fromiter(map(firsts.setdefault, [each.kind for each in renderables], count()), np.intp, len(draws))
    tables, places = _pose_tables(renderables, headers["has_texels"].nonzero()[0], table_texels)
    places, poses, boxes = places.take(owners), np.zeros(len(owners), np.intp), headers["box"].T.take(owners, axis=1)
    for draw in headers["is_crowd"].nonzero()[0].tolist():
        crowd, own = renderables[draw], slice(*owners.searchsorted([draw, draw + 1]))
        poses[own], boxes[:, own] = np.arange(counts[draw]), crowd.boxes
        places[own] += poses[own] * (len(crowd.texels) // _TEXEL_BYTES // counts[draw])
    (table_numbers, pose_rows), axes = np.divmod(places, table_texels), planar(matrices)
    return Copies(
        renderables,
        headers,
        tables,
        reduce(or_, set(draws.passes), 0),
        owners,
        np.array(draws.passes, np.uint8).take(owners),
        matrices,
        poses,
        boxes,
        *transform_boxes(boxes[:3], boxes[3:], axes.transpose(2, 0, 1)),
        owners.searchsorted(kinds).take(owners),
        determinant(*axes[:3]) < 0,
        table_numbers,
        pose_rows.astype(np.int32),
    )


def _pose_tables(renderables: "list[Renderable]", posed: Array, most: int) -> tuple[list[bytes], Array]:
    """All poses, in tables of `most` texels, and where each draw's would start if those lay end to end."""
    tables: list[list[bytes]] = []
    starts: dict[Renderable, int] = {}
    listed, end = [renderables[at] for at in posed.tolist()], most
    for renderable in dict.fromkeys(listed):
        texels = len(renderable.texels) // _TEXEL_BYTES
        if end + texels > most:
            tables.append([])
            end = 0
        tables[-1].append(renderable.texels)
        starts[renderable] = (len(tables) - 1) * most + end
        end += texels
    places = np.zeros(len(renderables), np.int64)
    places.put(posed, list(map(starts.__getitem__, listed)))
    return list(map(b"".join, tables)), places

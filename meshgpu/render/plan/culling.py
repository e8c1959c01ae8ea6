"""Which copies, and which of their parts, are in view: all models in one pass."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np

from meshgpu.data.matrices import floats_of
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, starts_of
from meshgpu.geometry.bounds import against_planes, box_against_planes, transform_boxes
from meshgpu.geometry.transforms import determinant, is_mirrored
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.renderable import MATRIX_BYTES, Draw, Renderable, Request

_FEW_COPIES = 16  # up to here, plain floats finish before numpy has started
_MANY_PARTS = 256  # from here on, a model is worth a pass of its own
_box_floats = struct.Struct("6f").unpack


class Visibility(NamedTuple):
    """A byte for each copy, 1 or 0."""

    in_view: bytes
    is_whole: bytes
    """Wholly in view, so that no part can be culled."""
    mirrored: bytes


def cull_copies(requests: list[Request[Any]], camera: Camera) -> Visibility:
    """All requests have one strategy. Unless it is "batched", everything counts as wholly in view."""
    content = b"".join([request[1] for request in requests])
    if len(content) == MATRIX_BYTES * len(requests) and len(requests) <= _FEW_COPIES:
        return Visibility(*map(bytes, zip(*[_cull_one(request, camera) for request in requests], strict=True)))
    matrices = np.frombuffer(content, np.float32).reshape(-1, 4, 4)
    if not np.isfinite(matrices).all():
        raise not_finite(next(r[0] for r in requests if not np.isfinite(np.frombuffer(r[1], np.float32)).all()))
    mirrored = (is_mirrored(matrices) != camera.mirrors).tobytes()
    if requests[0][0].strategy != "batched":
        return Visibility(b"\1" * len(matrices), b"\1" * len(matrices), mirrored)
    boxes = np.frombuffer(b"".join([request[0].box for request in requests]), np.float32).reshape(-1, 6).T
    boxes = boxes.copy() if len(matrices) == len(requests) else np.repeat(boxes, copy_counts(requests), axis=1)
    in_view, is_whole = against_planes(*transform_boxes(boxes[:3], boxes[3:], matrices), camera.plane_array[..., None])
    return Visibility(in_view.tobytes(), is_whole.tobytes(), mirrored)


def copy_counts(requests: list[Request[Any]]) -> list[int]:
    return [len(request[1]) // MATRIX_BYTES for request in requests]


def visible_parts(draws: list[Draw[Any]], camera: Camera) -> list[Array]:
    """For each draw of one copy: (P,) the placements that are neither hidden nor out of view."""
    small = [draw for draw in draws if len(draw.renderable.pose.visible) < _MANY_PARTS]
    found = dict(zip(small, _visible_parts_together(small, camera), strict=True)) if small else {}
    return [found[draw] if draw in found else _visible_parts_together([draw], camera)[0] for draw in draws]


def _visible_parts_together(draws: list[Draw[Any]], camera: Camera) -> list[Array]:
    matrices = np.frombuffer(b"".join([draw.matrices for draw in draws]), np.float32).reshape(-1, 4, 4)
    planes = np.einsum("cij,jp->ipc", matrices[:, :, :3], camera.plane_array[:3])  # in each copy's own space
    planes[3] += camera.plane_array[3, :, None]
    renderables = [draw.renderable for draw in draws]
    if len(draws) == 1:
        return [renderables[0].pose.visible & against_planes(*renderables[0].part_boxes, planes)[0]]
    shown = [renderable.pose.visible for renderable in renderables]
    counts = list(map(len, shown))
    centres, halves = (
        np.concatenate(column, axis=1) for column in zip(*[r.part_boxes for r in renderables], strict=True)
    )
    visible = np.concatenate(shown) & against_planes(centres, halves, np.repeat(planes, counts, axis=2))[0]
    return [visible[start : start + count] for start, count in zip(starts_of(counts).tolist(), counts, strict=False)]


def _cull_one(request: Request[Any], camera: Camera) -> tuple[bool, bool, bool]:
    renderable, matrix = request[0], floats_of(request[1])
    if not math.isfinite(sum(matrix)):
        raise not_finite(renderable)
    mirrored = (determinant(matrix, matrix[4:], matrix[8:]) < 0) != camera.mirrors
    if renderable.strategy != "batched":
        return True, True, mirrored
    return *box_against_planes(_box_floats(renderable.box), matrix, camera.planes), mirrored


def not_finite(renderable: Renderable[Any]) -> UsageError:
    return UsageError(f"a transform or tint of {renderable.name} holds NaN or infinity")

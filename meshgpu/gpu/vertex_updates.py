"""Rewrites a model's vertices, in its data and on the GPU."""

from typing import Any

import numpy as np

from meshgpu.data.model_data import ModelData, geometry_of, vertex_arrays
from meshgpu.data.validate import validate
from meshgpu.errors import DamagedFileError, UsageError, unknown_name
from meshgpu.geometry.arrays import Array, all_finite
from meshgpu.geometry.skinning import normalized_weights
from meshgpu.gpu.layouts import WHOLE
from meshgpu.gpu.resources import ModelResources


def update_vertices(resources: ModelResources, attribute: str, values: Any, start: int) -> None:
    resources.check_usable()
    values = _checked(resources, attribute, np.asarray(values), start)
    if not resources.is_in_reach():
        raise UsageError(f"{resources.data.name} cannot be updated: its context is not current")
    resources.announce_update()
    resources.own_the_data()

    arrays, rows = vertex_arrays(resources.data), range(start, start + len(values))
    if attribute == "joints":
        _set_joints(resources.data, rows, values)
    arrays[attribute][rows.start : rows.stop] = values
    for buffer, offset, content in resources.vertex_layout.writes(arrays, [attribute], rows, WHOLE):
        resources.buffers[buffer].write(content.data, offset)
    if attribute in ("positions", "joints", "weights"):
        geometry_of(resources.data).vertices_moved()


def _checked(resources: ModelResources, attribute: str, values: Array, start: int) -> Array:
    if attribute not in resources.vertex_layout.slots:
        raise unknown_name("attribute", attribute, resources.vertex_layout.slots)
    target = getattr(resources.data, attribute)
    if values.ndim != 2 or values.shape[1] != target.shape[1] or values.dtype.kind not in "fiu":
        raise UsageError(f"{attribute} takes numbers of shape (N, {target.shape[1]}), not {values.shape}")
    if not 0 <= start <= len(target) - len(values):
        raise UsageError(f"{len(values)} vertices from {start} on do not fit among {len(target)}")
    if not all_finite(values):
        raise UsageError(f"the new {attribute} hold NaN or infinity")
    return normalized_weights(values.clip(0)) if attribute == "weights" else values


def _set_joints(data: ModelData, rows: range, values: Array) -> None:
    joints = vertex_arrays(data)["joints"][rows.start : rows.stop]
    before = joints.copy()
    joints[:] = values.clip(-1, 0xFFFF).astype(np.int32)
    try:
        validate(data)
    except DamagedFileError as error:
        joints[:] = before
        raise UsageError(f"the new joints cannot be used: {error}") from None

"""A solid casts the same shadow without the faces that look away from the light, which halves its depth pass."""

import numpy as np

from meshgpu.data.model_data import ModelData
from meshgpu.data.records import submesh_columns
from meshgpu.geometry.arrays import ranges, starts_of
from meshgpu.geometry.solids import are_solids


def is_solid(data: ModelData) -> bool:
    """Whether each of its submeshes is closed. Morph targets might open one."""
    if not data.submeshes or any(part.primitive != "triangles" or part.morph_targets for part in data.submeshes):
        return False
    base_vertices, _, base_indices, counts, _ = submesh_columns(data.submeshes)
    triangles = (data.indices[ranges(base_indices, counts)] + np.repeat(base_vertices, counts)).reshape(-1, 3)
    return bool(counts.all()) and are_solids(data.positions, triangles, starts_of(counts // 3)[:-1])

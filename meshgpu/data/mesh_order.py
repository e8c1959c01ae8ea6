"""Orders triangles and vertices for a GPU's caches, through meshoptimizer."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshgpu.data.material import features_of
from meshgpu.data.material_features import BLEND, TRANSMISSION
from meshgpu.data.model_data import ModelData, vertex_arrays
from meshgpu.data.records import MORPHED_ATTRIBUTES
from meshgpu.errors import SetupError


def meshoptimizer() -> Any:
    try:
        import meshopt
    except ImportError:
        raise SetupError("optimize_meshes needs an extra: pip install 'meshgpu[meshopt]'") from None
    return meshopt


def with_optimized_meshes(data: ModelData) -> ModelData:
    """A twin with the same surfaces. Each submesh keeps its ranges, and blended triangles keep their order."""
    reorder_mesh, indices = meshoptimizer().reorder_mesh, data.indices.copy()
    vertex_order = np.arange(len(data.positions))
    morph_order = np.arange(0 if data.morph_positions is None else len(data.morph_positions))
    is_see_through = [BLEND in on or TRANSMISSION in on for on in map(features_of, data.materials)]
    for submesh in data.submeshes:
        if submesh.primitive != "triangles":
            continue
        keeps_order = any(is_see_through[at] for at in (submesh.material, *submesh.variant_materials))
        new, new_places, _ = reorder_mesh(indices[submesh.index_range].astype(np.uint32), not keeps_order, False)
        # Vertices that no triangle uses have the highest place, or none, and so go last.
        order = np.r_[np.argsort(new_places.astype(np.uint32), kind="stable"), len(new_places) : submesh.vertex_count]
        indices[submesh.index_range] = new
        vertex_order[submesh.vertex_range] = submesh.base_vertex + order
        targets = len(submesh.morph_targets)
        rows = submesh.base_morph + (order[:, None] * targets + np.arange(targets)).ravel()
        morph_order[submesh.base_morph :][: len(rows)] = rows

    arrays: dict[str, Any] = {name: array.take(vertex_order, axis=0) for name, array in vertex_arrays(data).items()}
    for name in ("morph_positions", "morph_normals", *MORPHED_ATTRIBUTES):
        if (deltas := getattr(data, name)) is not None:
            arrays[name] = deltas.take(morph_order, axis=0)
    return replace(data, indices=indices, submeshes=list(data.submeshes), materials=list(data.materials), **arrays)

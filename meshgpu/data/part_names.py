"""The nodes and submeshes that a caller means by names, indices and `Submesh` objects."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.records import Submesh
from meshgpu.errors import UsageError, unknown_name
from meshgpu.geometry.arrays import Array

Part: TypeAlias = str | int
"""A node's index or name. A submesh's name stands for the node that places it."""
Parts: TypeAlias = Part | Iterable[Part]


def nodes_named(geometry: PlacedGeometry, name: str) -> list[int]:
    if name in geometry.nodes.by_name:
        return geometry.nodes.by_name[name]
    submeshes = [index for index, submesh in enumerate(geometry.submeshes) if submesh.name == name]
    nodes = geometry.rig.placed_nodes[np.isin(geometry.rig.placed_submeshes, submeshes)]
    if not len(nodes):
        raise unknown_name("part", name, [*geometry.nodes.names, *(s.name for s in geometry.submeshes)])
    return nodes.tolist()


def one_node_each(geometry: PlacedGeometry, parts: Any) -> Array:
    """A name stands for the first node that has it."""
    if not (isinstance(parts, np.ndarray) and parts.dtype.kind in "iu"):
        parts = np.array([nodes_named(geometry, part)[0] if isinstance(part, str) else part for part in _listed(parts)])
    if not parts.size:
        return np.empty(0, np.intp)
    if parts.dtype.kind not in "iu" or parts.min() < 0 or parts.max() >= len(geometry.nodes):
        raise UsageError(f"a part is a name, or a node index from 0 to {len(geometry.nodes) - 1}")
    return parts.reshape(-1)


def all_nodes(geometry: PlacedGeometry, parts: Any) -> Array:
    """A name stands for every node that has it."""
    named = (nodes_named(geometry, part) if isinstance(part, str) else [part] for part in _listed(parts))
    return one_node_each(geometry, [node for nodes in named for node in nodes])


def nodes_and_submeshes(geometry: PlacedGeometry, parts: Any) -> tuple[Array, set[int]]:
    listed = _listed(parts)
    submeshes = {geometry.index_of(part) for part in listed if isinstance(part, Submesh)}
    return all_nodes(geometry, [part for part in listed if not isinstance(part, Submesh)]), submeshes


def joint_span(geometry: PlacedGeometry, skin: int) -> slice:
    """A skin's joints, among those of all skins."""
    if not isinstance(skin, int | np.integer) or not 0 <= skin < len(geometry.skins):
        raise UsageError(f"{geometry.name} has {len(geometry.skins)} skin(s), so no skin {skin!r}")
    return slice(*geometry.rig.skin_starts[skin : skin + 2])


def _listed(parts: Any) -> list[Any]:
    return list(parts) if isinstance(parts, Iterable) and not isinstance(parts, str) else [parts]

"""The invariants of a `ModelData`. Whatever passes is safe to pose and to hand to GL."""

import numpy as np

from meshgpu.data.channels import COLUMNS, CUBIC, PATH_WIDTHS, PATHS, SCALE, WEIGHTS, Channels
from meshgpu.data.material import Material
from meshgpu.data.model_data import ModelData
from meshgpu.data.nodes import NodeTree
from meshgpu.data.records import (
    ATTRIBUTES,
    CORNERS,
    MAX_16_BIT_VERTICES,
    MORPHED_ATTRIBUTES,
    REQUIRED_ATTRIBUTES,
    submesh_columns,
)
from meshgpu.errors import DamagedFileError
from meshgpu.geometry.arrays import Array, starts_of


def validate(data: ModelData) -> None:
    """Raise `DamagedFileError` at the first broken invariant."""
    _check_arrays(data)
    _check_submeshes(data)
    _check_nodes(data)
    _check_skins(data)
    _check_morphs(data)
    _require(all(camera.node in range(len(data.nodes)) for camera in data.cameras), "a camera's node does not exist")
    placed = (light.node for light in data.lights if light.node is not None)
    _require(all(node in range(len(data.nodes)) for node in placed), "a light's node does not exist")
    _check_clips(data)


def validate_callers(data: ModelData) -> None:
    """For a model that the caller may have made or changed."""
    try:
        validate(data)
    except DamagedFileError as error:
        raise DamagedFileError(f"{data.name}: {error}") from None


def _require(holds: object, problem: str) -> None:
    if not holds:
        raise DamagedFileError(problem)


def _check_array(name: str, array: object, dtype: str, shape: tuple[int, ...]) -> None:
    fits = isinstance(array, np.ndarray) and array.dtype == dtype and array.shape == shape
    _require(fits, f"{name} must be a {np.dtype(dtype).name} array of shape {shape}")


def _within(values: Array, low: int, end: int | Array) -> bool:
    return bool(((values >= low) & (values < end)).all())


def _check_arrays(data: ModelData) -> None:
    for name, attribute in ATTRIBUTES.items():
        array = getattr(data, name)
        if array is not None or name in REQUIRED_ATTRIBUTES:
            _check_array(name, array, attribute.dtype, (len(data.positions), attribute.width))
    _require(data.indices.dtype in ("u2", "u4") and data.indices.ndim == 1, "indices must be flat uint16 or uint32")
    _require(all(isinstance(material, Material) for material in data.materials), "a material is no Material")


def _check_submeshes(data: ModelData) -> None:
    base_vertices, vertex_counts, base_indices, index_counts, materials = submesh_columns(data.submeshes)
    _require((vertex_counts > 0).all() and (index_counts > 0).all(), "a submesh is empty")
    _require(
        np.array_equal(starts_of(vertex_counts), [*base_vertices, len(data.positions)])
        and np.array_equal(starts_of(index_counts), [*base_indices, len(data.indices)]),
        "the submeshes do not cover the vertices and indices end to end",
    )
    _require(_within(materials, 0, len(data.materials)), "a submesh names a material that does not exist")
    _require(
        all(s.primitive in CORNERS and s.index_count % CORNERS[s.primitive] == 0 for s in data.submeshes),
        "a submesh's indices do not make whole primitives",
    )
    for choices in {submesh.variant_materials for submesh in data.submeshes} - {()}:
        fits = len(choices) == len(data.variants) + 1 and all(at in range(len(data.materials)) for at in choices)
        _require(fits, "a submesh's materials do not fit the variants")
    if data.submeshes:
        highest = np.maximum.reduceat(data.indices, base_indices)
        _require((highest < vertex_counts).all(), "an index lies outside its submesh")
        _require(data.indices.itemsize == 4 or highest.max() < MAX_16_BIT_VERTICES, "a 16-bit index is 65535")


def _check_tree(tree: NodeTree) -> None:
    count = len(tree)
    _check_array("node parents", tree.parents, "i4", (count,))
    _check_array("node matrices", tree.matrices, "f4", (count, 4, 4))
    _check_array("node TRS", tree.trs, "f4", (count, 3, 4))
    _require(_within(tree.parents, -1, np.arange(count)), "the node tree has a cycle, or a child before its parent")
    _require(np.isfinite(tree.matrices).all() and np.isfinite(tree.trs).all(), "a node's transform is not finite")


def _check_nodes(data: ModelData) -> None:
    _check_tree(tree := data.nodes)
    count = len(tree)
    _check_array("placements", tree.placements, "i4", (len(tree.placements), 3))
    _require(all(isinstance(node, int) and 0 <= node < count for node in tree.hidden), "a hidden node does not exist")
    nodes, submeshes, skins = tree.placements.T
    _require(
        _within(nodes, 0, count) and _within(submeshes, 0, len(data.submeshes)) and _within(skins, -1, len(data.skins)),
        "a placement names a node, submesh or skin that does not exist",
    )
    _require((np.diff(submeshes) >= 0).all(), "the placements are not sorted by submesh")


def _check_skins(data: ModelData) -> None:
    for skin in data.skins:
        _check_array("a skin's joints", skin.joints, "i4", (len(skin.joints),))
        _check_array("a skin's matrices", skin.inverse_binds, "f4", (len(skin.joints), 4, 4))
        _require(len(skin.joints) and _within(skin.joints, 0, len(data.nodes)), "a skin's joint is no node")
        _require(np.isfinite(skin.inverse_binds).all(), "a skin's matrix is not finite")
    _require((data.joints is None) == (data.weights is None), "joints and weights come together")
    for _, submesh, index in data.nodes.placements[data.nodes.placements[:, 2] >= 0].tolist():
        span = data.submeshes[submesh].vertex_range
        fits = data.joints is not None and data.joints[span].max() < len(data.skins[index].joints)
        _require(fits, "a vertex names a joint that its skin lacks")


def _check_morphs(data: ModelData) -> None:
    tree = data.nodes
    targets = np.array([len(submesh.morph_targets) for submesh in data.submeshes], np.int64)
    morphed = [submesh for submesh in data.submeshes if submesh.morph_targets]
    starts = starts_of([submesh.vertex_count * len(submesh.morph_targets) for submesh in morphed])
    _require(np.array_equal(starts[:-1], [s.base_morph for s in morphed]), "the morph targets are not end to end")
    if morphed or data.morph_positions is not None or data.morph_normals is not None:
        _check_array("morph_positions", data.morph_positions, "f4", (int(starts[-1]), 3))
        _check_array("morph_normals", data.morph_normals, "f4", (int(starts[-1]), 3))
    for name, attribute in MORPHED_ATTRIBUTES.items():
        if (deltas := getattr(data, name)) is not None:
            _require(morphed and getattr(data, attribute) is not None, f"{name} has nothing to change")
            _check_array(name, deltas, "f4", (int(starts[-1]), ATTRIBUTES[attribute].width))
    _check_array("morph rows", tree.morph_rows, "i4", (len(tree) + 1,))
    _check_array("morph weights", tree.morph_weights, "f4", (int(tree.morph_rows[-1]), 4))
    rows = np.diff(tree.morph_rows)
    nodes, submeshes, _ = tree.placements.T
    enough = tree.morph_rows[0] == 0 and (rows >= 0).all() and (4 * rows[nodes] >= targets[submeshes]).all()
    _require(enough and np.isfinite(tree.morph_weights).all(), "a node lacks weights for its morph targets")


def _check_clips(data: ModelData) -> None:
    for tree in {clip.skeleton for clip in data.animations} - {data.nodes}:
        if tree is not None:
            _check_tree(tree)
    for clip in data.animations:
        _require(0 <= clip.duration < np.inf, f"clip {clip.name!r} has no valid duration")
    tables = [table for clip in data.animations for table in (clip.channels, clip.stretches)]
    if not tables:
        return
    check_channel_arrays(whole := Channels.joined(tables))
    counts = list(map(len, tables))
    node_counts = np.repeat([len(table.names) for table in tables], counts)
    _require(_within(whole.nodes, 0, node_counts), "a channel's node does not exist")
    _require((whole.paths[np.repeat(np.arange(len(tables)) % 2 == 1, counts)] == SCALE).all(), "a stretch is no scale")
    is_finite = np.isfinite(whole.times).all() and np.isfinite(whole.values).all()
    _require(whole.rising_keys().all() and is_finite, "a channel's keys are unsorted or not finite")


def check_channel_arrays(channels: Channels) -> None:
    """Whether they fit each other."""
    for name, dtype in COLUMNS.items():
        _check_array(f"the channels' {name}", getattr(channels, name), dtype, (len(channels),))
    is_known = _within(channels.paths, 0, len(PATHS)) and _within(channels.interpolations, 0, CUBIC + 1)
    _require(is_known, "unknown channel")
    widths = np.array([PATH_WIDTHS.get(path, 0) for path in PATHS]).take(channels.paths)
    fits = (channels.widths > 0) & ((channels.widths == widths) | (channels.paths == WEIGHTS))
    _require((fits & (channels.key_counts > 0)).all(), "a channel has no keys, or keys of the wrong width")
    _check_array("key times", channels.times, "f4", (int(channels.key_starts[-1]),))
    _require(channels.value_counts.max(initial=0) <= channels.values.size, "a channel's keys are cut short")
    _check_array("keys", channels.values, "f4", (int(channels.value_starts[-1]),))

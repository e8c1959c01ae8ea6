"""The first half of step 4: neighbouring rows become one call wherever GL has a call for them."""

from typing import NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.geometry.bounds import against_planes
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.culling import part_boxes
from meshgpu.render.plan.tables import BLENDED_PARTS, Copies, Pass, Rows

SINGLE, INSTANCED, MULTI = range(3)  # as in model.vert

_FURTHER_CAPTURES = 2  # each copies the whole picture


class Calls(NamedTuple):
    """A row for each draw call."""

    parts: Array
    copies: Array
    """Of its first row."""
    kinds: Array
    pose_rows: Array
    """What the shader adds to its row input, to find a placement in the pose table."""
    starts: Array
    counts: Array
    """Its stretch of `instances`, or of `entries`."""
    captures: Array
    """Whether the picture so far is to be copied first, for glass."""
    instances: tuple[Array, ...]
    """Matrices and row inputs."""
    entries: tuple[Array, ...]
    """Index counts, byte offsets and base vertices, as glMultiDrawElementsBaseVertex takes them."""
    triangles: int


def merge(copies: Copies, rows: Rows, drawing: Pass, camera: Camera) -> Calls:
    """A row either repeats the one before it as a further instance, joins it as a further entry, or starts a call.

    copy and submesh    a0       a1       a2       b2       c2       c3
    the row             starts   joins    starts   repeats  repeats  starts
    the call            multi-draw        instanced                  single
    """
    batches, parts, order = rows.batches, rows.parts, rows.order
    owners = rows.owners.take(order)
    sizes = batches.counts.take(owners)
    is_lone = sizes == 1
    are_lone = is_lone[1:] & is_lone[:-1]
    repeats, joins = np.zeros((2, len(order) + 1), bool)
    repeats[1:-1] = are_lone & _is_as_before(parts["shape"][order]) & _is_as_before(batches.keys.take(owners))
    joins[1:-1] = are_lone & _is_as_before(parts["group"][order]) & _is_as_before(owners)
    joins[1:-1] &= ~(repeats[:-2] | repeats[1:-1] | repeats[2:])  # no instance is an entry too
    edges = (~(repeats | joins)).nonzero()[0]

    firsts, first_batches = parts.take(order.take(edges[:-1])), owners.take(edges[:-1])
    first_copies = batches.firsts.take(first_batches)
    is_multi, is_repeated = joins[1:].take(edges[:-1]), repeats[1:].take(edges[:-1])
    is_instanced = (batches.is_instanced.take(first_batches) | is_repeated) & ~is_multi
    pose_rows = np.where(is_multi, firsts["multi_pose_row"], firsts["pose_row"] * ~is_repeated)
    pose_rows += copies.pose_rows.take(first_copies) * ~is_instanced
    starts, counts = batches.starts.take(first_batches), batches.counts.take(first_batches)

    instances: tuple[Array, ...] = ()
    if np.count_nonzero(is_instanced):
        repeated = (repeats[1:] | repeats[:-1]).nonzero()[0]
        instances = _instances(copies, rows, order.take(repeated))
        starts = np.where(is_repeated, len(batches.copies) + repeated.searchsorted(edges[:-1]), starts)
        counts = np.where(is_repeated, edges[1:] - edges[:-1], counts)
    entries: tuple[Array, ...] = ()
    if np.count_nonzero(is_multi):
        entry_edges, entries = _entries(rows, joins)
        bounds = entry_edges.searchsorted(edges)
        starts, counts = np.where(is_multi, bounds[:-1], starts), np.where(is_multi, bounds[1:] - bounds[:-1], counts)
    captures = np.zeros(len(firsts), bool)
    if drawing.layer == BLENDED_PARTS and firsts["backdrop"].any():
        captures[edges.searchsorted(_capturing(copies, rows, camera), "right") - 1] = True

    kinds = MULTI * is_multi + INSTANCED * is_instanced
    triangles = int((parts["triangles"][order] * sizes).sum())
    return Calls(firsts, first_copies, kinds, pose_rows, starts, counts, captures, instances, entries, triangles)


def _is_as_before(values: Array) -> Array:
    return values[1:] == values[:-1]


def _instances(copies: Copies, rows: Rows, repeated: Array) -> tuple[Array, Array]:
    """Each batch's copies, and then those of the repeated rows, which say which placement they are too."""
    listed = np.concatenate([rows.batches.copies, rows.batches.firsts.take(rows.owners.take(repeated))])
    pose_rows = copies.pose_rows.take(listed)
    pose_rows[len(rows.batches.copies) :] += rows.parts["pose_row"][repeated]
    return copies.matrices.take(listed, axis=0), pose_rows


def _entries(rows: Rows, joins: Array) -> tuple[Array, tuple[Array, ...]]:
    """The rows at which entries start, and the entries. Parts whose indices follow each other make one."""
    parts, order = rows.parts, rows.order
    offsets, continues = parts["multi_offset"][order], joins.copy()
    continues[1:-1] &= offsets[1:] == parts["multi_end"][order[:-1]]
    edges = (~continues).nonzero()[0]
    counts = np.add.reduceat(parts["index_count"][order], edges[:-1], dtype=np.int32)
    return edges, (counts, offsets.take(edges[:-1]).astype(np.intp), parts["multi_base_vertex"][order[edges[:-1]]])


def _capturing(copies: Copies, rows: Rows, camera: Camera) -> Array:
    """The farthest glass gets a backdrop. So do the nearest few materials, which then show what lies between.

    Only what is in view counts, whether or not the rest has been culled.
    """
    boxes = part_boxes(copies, rows, np.ones(len(rows.batches.firsts), bool))
    seen = against_planes(*boxes, camera.planes_for_boxes)[0].take(rows.order).nonzero()[0]
    backdrops = rows.parts["backdrop"][rows.order.take(seen)]
    starts = run_edges(backdrops)[:-1]
    glass = seen.take(starts[backdrops.take(starts) != 0])
    return np.concatenate([glass[:1], glass[-_FURTHER_CAPTURES:]])

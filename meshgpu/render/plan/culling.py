"""Step 2: leave out the copies that are not in view, batch the rest, and give each of their parts in view a row."""

import numpy as np

from meshgpu.geometry.arrays import Array, run_edges, starts_of
from meshgpu.geometry.bounds import against_planes, transform_boxes
from meshgpu.geometry.transforms import planar
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.tables import BLENDED_PARTS, OPAQUE_PARTS, PART, Batches, Copies, Pass, Rows
from meshgpu.render.stats import Stats

_MOST_INSTANCES_CULLED_BY_PART = 4


def cull(copies: Copies, drawing: Pass, camera: Camera, stats: Stats) -> Rows | None:
    """None if nothing is left."""
    in_view, is_whole = against_planes(copies.centres, copies.halves, camera.planes_for_boxes)
    is_never_culled = copies.headers["is_never_culled"].take(copies.draws)
    is_cut = copies.headers["has_parts"].take(copies.draws) & ~(is_whole | is_never_culled)
    taken = (copies.passes & drawing.bit).nonzero()[0]
    is_shown = (in_view | is_never_culled).take(taken)
    if len(shown := taken[is_shown]) < len(taken):
        _count_culled(copies, taken[~is_shown], drawing, stats)
    if not len(shown):
        return None

    batches = _batches(copies, shown, is_cut, one_by_one=drawing.order == "depth")
    draws, renderables, layer = copies.draws.take(batches.firsts), copies.renderables, drawing.layer
    parts = np.frombuffer(b"".join([renderables[at].parts[layer] for at in draws.tolist()]), PART)
    owners = np.arange(len(draws)).repeat(copies.headers["part_counts"][:, layer].take(draws))
    rows = Rows(batches, parts, owners, np.arange(len(parts)))
    if np.count_nonzero(is_tested := is_cut.take(batches.firsts) & (batches.counts == 1)):
        is_kept = ~is_tested.take(owners)
        is_kept[~is_kept] = against_planes(*part_boxes(copies, rows, is_tested), camera.planes_for_boxes)[0]
        stats.culled_parts += int(np.count_nonzero(parts["is_counted"] & ~is_kept))
        rows = rows._replace(order=is_kept.nonzero()[0])
    return rows if len(rows.order) else None


def part_boxes(copies: Copies, rows: Rows, is_chosen: Array) -> tuple[Array, Array]:
    """(3, N) centres and half-sizes in the world, for all parts of the chosen batches' first copies."""
    firsts = rows.batches.firsts[is_chosen]
    counts = np.bincount(rows.owners, minlength=len(is_chosen))[is_chosen]
    draws, numbers = np.unique(copies.draws.take(firsts), return_inverse=True)
    renderables = [copies.renderables[at] for at in draws.tolist()]
    boxes = [renderable.part_boxes for renderable in renderables]
    widths, pose_counts = np.array([(each.part_boxes.shape[1], each.boxes.shape[1]) for each in renderables]).T
    starts = starts_of(widths).take(numbers) + copies.poses.take(firsts) * (widths // pose_counts).take(numbers)
    columns = starts.repeat(counts) + rows.parts["placement"][is_chosen.take(rows.owners)]
    chosen = np.concatenate(boxes, axis=1).take(columns, axis=1)
    matrices = planar(copies.matrices.take(firsts, axis=0)).repeat(counts, axis=2)
    return transform_boxes(chosen[:3], chosen[3:], matrices.transpose(2, 0, 1))


def _batches(copies: Copies, shown: Array, is_cut: Array, *, one_by_one: bool) -> Batches:
    """In the order in which they were first drawn. A copy whose parts are to be sorted or culled stays alone."""
    kinds, fewest = copies.kinds.take(shown), copies.header("fewest_instances", shown)
    sizes = np.bincount(kinds).take(kinds)
    is_instanced = sizes >= fewest
    is_alone = (is_cut.take(shown) & (sizes <= _MOST_INSTANCES_CULLED_BY_PART)) | one_by_one
    # A kind is the index of its first copy, so one that is no instance can have its own index as a kind.
    keys = np.where(is_instanced, kinds, shown).astype(np.int64) * max(len(copies.pose_tables), 1)
    keys = 2 * (keys + copies.tables.take(shown)) + copies.is_mirrored.take(shown)  # no call can span these
    order = np.arange(len(keys)) if one_by_one else keys.argsort(kind="stable")
    edges = run_edges(keys.take(order), np.where(is_alone, shown, -1).take(order))
    firsts = order.take(edges[:-1])
    is_instanced &= ~is_alone | (fewest == 1)
    counts = edges[1:] - edges[:-1]
    return Batches(shown.take(order), edges[:-1], counts, shown.take(firsts), keys.take(firsts), is_instanced[firsts])


def _count_culled(copies: Copies, culled: Array, drawing: Pass, stats: Stats) -> None:
    if drawing.layer == BLENDED_PARTS:  # the opaque pass has counted the others
        culled = culled[copies.header("part_counts", culled)[:, OPAQUE_PARTS] == 0]
    stats.culled_instances += len(culled)
    stats.culled_parts += int(copies.header("placements", culled).sum())

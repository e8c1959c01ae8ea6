"""Chooses the calls of a frame: opaque parts a batch at a time, then blended ones from back to front."""

from collections.abc import Callable
from functools import partial

import numpy as np

from meshgpu.geometry.arrays import Array, run_edges, starts_of
from meshgpu.geometry.bounds import transform_boxes
from meshgpu.render.plan.camera import against_planes
from meshgpu.render.plan.culling import Batch
from meshgpu.render.submitter import Submitter

# Instancing takes a call for each part, and drawing copy by copy takes one for each run of parts and copy.
# The second culls each copy's parts, but has more to set up, so it must save this many times the calls.
_SAVING_WORTH_LOOPING = 4
_MOST_COPIES_CULLED_BY_PART = 32


def draw_opaque(submitter: Submitter, batch: Batch) -> None:
    frame, draw_list, pose = submitter.frame, batch.draw_list, batch.poses[0]
    if not len(draw_list.opaque):
        return
    copies = len(batch.matrices)
    if _draws_crowds(batch, frame.batching):
        plain = copies - int(np.count_nonzero(batch.mirrored))
        is_mixed = 0 < plain < copies
        order = np.argsort(batch.mirrored, kind="stable") if is_mixed else slice(None)
        crowds = submitter.crowds(batch, order, [0, plain, copies] if is_mixed else [0, copies])
        visible = pose.visible
        if copies <= _MOST_COPIES_CULLED_BY_PART and not batch.is_whole.any():
            visible = np.logical_or.reduce([batch.visible_parts(copy, frame.camera) for copy in range(copies)])
            frame.stats.culled_parts += copies * _culled_opaque_parts(batch, visible)
        for call in draw_list.opaque_plan(visible, pose.mirrored, merge=False).calls:
            for crowd in crowds:
                submitter.draw_crowd(batch, crowd, call)
        return
    for copy in range(copies):
        visible = batch.visible_parts(copy, frame.camera)
        if visible is not pose.visible:
            frame.stats.culled_parts += _culled_opaque_parts(batch, visible)
        plan = draw_list.opaque_plan(visible, pose.mirrored, merge=frame.batching and not batch.custom)
        submitter.draw_copy(batch, copy, plan, plan.calls)


def _culled_opaque_parts(batch: Batch, visible: Array) -> int:
    return int(np.count_nonzero((batch.poses[0].visible & ~visible)[batch.draw_list.opaque]))


def _draws_crowds(batch: Batch, batching: bool) -> bool:
    if batch.custom:
        return batch.custom.instance_location >= 0
    if not batching:
        return batch.is_instanced
    copies, draw_list = len(batch.matrices), batch.draw_list
    return copies > 1 and _SAVING_WORTH_LOOPING * copies * draw_list.opaque_runs >= len(draw_list.opaque)


def draw_blended(submitter: Submitter, batches: list[Batch]) -> None:
    """Sorts every blended placement of every copy by the depth of its centre."""
    items = [_blended_items(submitter, batch) for batch in batches]
    depths = np.concatenate([depth for _, _, depth in items])
    turns = np.empty(len(depths), np.intp)
    called = np.concatenate([batch.turns[copies] for batch, (copies, _, _) in zip(batches, items, strict=True)])
    turns[np.lexsort((called, -depths))] = np.arange(len(depths))

    steps: list[tuple[int, Callable[[], None]]] = []
    starts = starts_of([len(depth) for _, _, depth in items])
    for batch, (copies, placements, _), start in zip(batches, items, starts, strict=False):
        if len(copies):
            own_turns = turns[start : start + len(copies)]
            order = np.argsort(own_turns)
            steps += _blended_steps(submitter, batch, copies[order], placements[order], own_turns[order])
    for _, step in sorted(steps, key=lambda step: step[0]):
        step()


def _blended_items(submitter: Submitter, batch: Batch) -> tuple[Array, Array, Array]:
    """Copy, placement and depth of everything blended that a batch has in view."""
    frame, blended = submitter.frame, batch.draw_list.blended
    shown = blended[batch.poses[0].visible[blended]]
    boxes = np.array([np.array(batch.drawable.boxes(pose)[:2])[:, :, shown] for pose in batch.poses])
    copies, which = np.divmod(np.arange(len(batch.matrices) * len(shown)), max(len(shown), 1))
    poses = batch.pose_of[copies] if len(batch.poses) > 1 else np.zeros_like(copies)
    centres, halves = boxes[poses, :, :, which].transpose(1, 2, 0)
    centres, halves = transform_boxes(centres, halves, batch.matrices[copies])
    depths = np.einsum("i,in->n", np.array(frame.camera.depth_axis[:3]), centres)
    if not frame.batching or batch.custom:
        return copies, shown[which], depths
    in_view = against_planes(centres, halves, frame.camera.planes)[0]
    frame.stats.culled_parts += int(np.count_nonzero(~in_view))
    return copies[in_view], shown[which[in_view]], depths[in_view]


def _blended_steps(
    submitter: Submitter, batch: Batch, copies: Array, placements: Array, turns: Array
) -> list[tuple[int, Callable[[], None]]]:
    """A batch's blended items, given from back to front, as calls, each with its turn in the frame."""
    batching, draw_list, mirrored = submitter.frame.batching, batch.draw_list, batch.poses[0].mirrored
    # Items can share a call only if nothing of another batch lies between them.
    unbroken = turns - np.arange(len(turns))
    if batch.custom:
        as_crowds = batch.custom.instance_location >= 0
    else:
        is_one_part = (placements == placements[0]).all()
        as_crowds = len(batch.matrices) > 1 and is_one_part if batching else batch.is_instanced

    if as_crowds:
        edges = run_edges(unbroken, placements, batch.mirrored[copies])
        firsts = placements[edges[:-1]]
        calls = draw_list.plan(firsts, mirrored[firsts], np.arange(len(firsts))).calls
        crowds = submitter.crowds(batch, copies, edges.tolist())
        return [
            (turns[crowd.first], partial(submitter.draw_crowd, batch, crowd, call))
            for crowd, call in zip(crowds, calls, strict=True)
        ]
    stretches = unbroken * len(batch.matrices) + copies if batching and not batch.custom else turns
    plan = draw_list.plan(placements, mirrored[placements], stretches)
    return [
        (turns[call.start], partial(submitter.draw_copy, batch, copies[call.start], plan, [call]))
        for call in plan.calls
    ]

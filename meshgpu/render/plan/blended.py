"""Chooses the draws for a frame's blended parts: all models together, from back to front."""

from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array, run_edges, starts_of
from meshgpu.geometry.bounds import against_planes, transform_boxes
from meshgpu.geometry.transforms import is_mirrored
from meshgpu.render.plan.batch import Batch
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.culling import copy_counts
from meshgpu.render.plan.draw_list import CallList
from meshgpu.render.plan.renderable import MATRIX_BYTES, Draw, M, Request
from meshgpu.render.stats import Stats


class _Items(NamedTuple):
    """Blended placements of copies, one to a row."""

    batches: Array
    ranks: Array
    """Each one's place in the frame, from the back."""
    copies: Array
    """Counted within the batch."""
    placements: Array
    mirrored: Array


def plan_blended(batches: list[list[Request[M]]], camera: Camera, stats: Stats) -> list[Draw[M]]:
    items = _sorted_items(batches, camera, stats)
    edges = run_edges(items.batches)
    firsts = np.column_stack(items)[edges[:-1]].tolist()
    ranked: list[tuple[int, Draw[M]]] = []
    for (start, end), (number, rank, _, placement, mirrored) in zip(pairwise(edges.tolist()), firsts, strict=True):
        (renderable, matrices, _), *others = batches[number]
        if end - start > 1 or others or len(matrices) > MATRIX_BYTES:
            ranked += _batch_draws(Batch(batches[number]), _Items(*[column[start:end] for column in items]))
        else:
            call = renderable.draw_list.lone_call(placement, bool(renderable.pose.mirrored[placement]))
            ranked.append((rank, Draw(renderable, call, matrices, mirrored, renderable.strategy == "instanced")))
    return [draw for _, draw in sorted(ranked, key=itemgetter(0))]


def _sorted_items(batches: list[list[Request[M]]], camera: Camera, stats: Stats) -> _Items:
    """Those in view, by batch and then by rank. The depth of the centre decides, and then the turn."""
    requests = [request for batch in batches for request in batch]
    counts = copy_counts(requests)
    parts = [request[0].blended_parts for request in requests]
    placements = np.frombuffer(b"".join([p[0] * count for p, count in zip(parts, counts, strict=True)]), np.int32)
    boxes = np.frombuffer(b"".join([p[1] * count for p, count in zip(parts, counts, strict=True)]), np.float32)
    request_of_copy = np.repeat(np.arange(len(requests)), counts)
    copies = np.repeat(np.arange(sum(counts)), np.repeat([len(p[0]) // 4 for p in parts], counts))
    owners = request_of_copy[copies]

    matrices = np.frombuffer(b"".join([request[1] for request in requests]), np.float32).reshape(-1, 4, 4)
    centres, halves = np.ascontiguousarray(boxes.reshape(-1, 2, 3).transpose(1, 2, 0))
    centres, halves = transform_boxes(centres, halves, matrices[copies])
    never_culled = np.array([request[0].strategy != "batched" for request in requests])
    shown = against_planes(centres, halves, camera.plane_array[..., None])[0] | never_culled[owners]
    stats.culled_parts += len(shown) - int(np.count_nonzero(shown))

    depths = np.einsum("i,in->n", np.array(camera.depth_axis[:3]), centres)
    order = np.lexsort((np.array([request[2] for request in requests])[owners], -depths))
    order = order[shown[order]]
    sizes = list(map(len, batches))
    numbers = np.repeat(np.arange(len(batches)), sizes)[owners]
    ranks = np.argsort(numbers[order], kind="stable")
    order = order[ranks]
    first_copies = starts_of(counts)[starts_of(sizes)]
    numbers, copies = numbers[order], copies[order]
    mirrored = is_mirrored(matrices)[copies] != camera.mirrors
    return _Items(numbers, ranks, copies - first_copies[numbers], placements[order], mirrored)


def _batch_draws(batch: Batch[M], items: _Items) -> list[tuple[int, Draw[M]]]:
    """Draws for one batch's items, each with its rank."""
    _, ranks, copies, placements, mirrored = items
    draw_list, part_mirrored, strategy = batch.first.draw_list, batch.first.pose.mirrored, batch.first.strategy
    # Items can share a call only if nothing of another batch lies between them.
    unbroken = ranks - np.arange(len(ranks))
    is_instanced = {
        "batched": len(copies) > 1 and (placements == placements[0]).all(),
        "as given": batch.count > 1,
        "instanced": True,
        "one by one": False,
    }[strategy]
    draws = []
    if is_instanced:
        for start, end in pairwise(run_edges(unbroken, placements, mirrored).tolist()):
            lone = draw_list.lone_call(int(placements[start]), bool(part_mirrored[placements[start]]))
            draws.append((int(ranks[start]), batch.instanced(copies[start:end], lone, int(mirrored[start]))))
        return draws
    stretches = unbroken * batch.count + copies if strategy == "batched" else ranks
    planned = draw_list.calls(placements, part_mirrored[placements], stretches)
    for call in planned.calls:
        start, alone = call.span.start, CallList([call], planned.placements, planned.ranges)
        draws.append((int(ranks[start]), batch.single(int(copies[start]), alone, int(mirrored[start]))))
    return draws

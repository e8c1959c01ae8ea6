"""Chooses the draws for a frame's opaque parts."""

from typing import Generic

import numpy as np

from meshgpu.render.plan.batch import Batch
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.culling import Visibility, cull_copies, visible_parts
from meshgpu.render.plan.renderable import MATRIX_BYTES, Draw, M, Renderable, Request
from meshgpu.render.stats import Stats

# Instancing takes a call for each part, and drawing copy by copy takes one for each run of parts and copy.
# The second culls each copy's parts, but has more to set up, so it must save this many times the calls.
_SAVING_WORTH_LOOPING = 4
_MOST_INSTANCES_CULLED_BY_PART = 32


def plan_opaque(batches: list[list[Request[M]]], camera: Camera, stats: Stats) -> list[Draw[M]]:
    """The batches have one strategy. What is culled is counted in `stats`."""
    planner: _Planner[M] = _Planner(camera, stats)
    return planner.plan(batches) if batches else []


class _Planner(Generic[M]):
    def __init__(self, camera: Camera, stats: Stats) -> None:
        self._camera = camera
        self._stats = stats
        self._draws: list[Draw[M]] = []
        self._on_the_edge: list[Draw[M]] = []

    def plan(self, batches: list[list[Request[M]]]) -> list[Draw[M]]:
        in_view, is_whole, mirrored = seen = cull_copies([r for batch in batches for r in batch], self._camera)
        must_instance = batches[0][0][0].strategy == "instanced"
        copy = 0
        for requests in batches:
            renderable, matrices, _ = requests[0]
            if len(requests) > 1 or len(matrices) > MATRIX_BYTES or must_instance:
                batch = Batch(requests)
                self._add_batch(batch, Visibility(*[flags[copy : copy + batch.count] for flags in seen]))
                copy += batch.count
                continue
            if in_view[copy]:
                self._draws.append(draw := Draw(renderable, renderable.opaque_calls, matrices, mirrored[copy]))
                if not is_whole[copy] and renderable.has_parts:
                    self._on_the_edge.append(draw)
            else:
                self._count_culled(renderable, 1)
            copy += 1
        if self._on_the_edge:
            self._cull_parts()
        return self._draws

    def _add_batch(self, batch: Batch[M], seen: Visibility) -> None:
        count = seen.in_view.count(1)
        self._count_culled(batch.first, batch.count - count)
        if not count or not batch.first.opaque_calls.calls:
            return
        if _is_instanced(batch.first, count):
            return self._add_instances(batch, seen, count)
        for copy, draw in _singles(batch, seen).items():
            self._draws.append(draw)
            if not seen.is_whole[copy] and batch.first.has_parts:
                self._on_the_edge.append(draw)

    def _add_instances(self, batch: Batch[M], seen: Visibility, count: int) -> None:
        first, visible = batch.first, batch.first.pose.visible
        if count <= _MOST_INSTANCES_CULLED_BY_PART and first.has_parts and 1 not in seen.is_whole:
            visible = np.logical_or.reduce(visible_parts(list(_singles(batch, seen).values()), self._camera))
        calls = first.draw_list.opaque_calls(visible, first.pose.mirrored, merge=False)
        self._stats.culled_parts += count * (len(first.opaque_calls.placements) - len(calls.placements))
        for mirrored in (0, 1):
            if seen.mirrored.count(mirrored) == count == batch.count:
                self._draws.append(batch.instanced(None, calls, mirrored))
            elif mirrored in seen.mirrored:
                chosen = np.frombuffer(seen.in_view, bool) & (np.frombuffer(seen.mirrored, np.uint8) == mirrored)
                if len(copies := chosen.nonzero()[0]):
                    self._draws.append(batch.instanced(copies, calls, mirrored))

    def _cull_parts(self) -> None:
        for draw, visible in zip(self._on_the_edge, visible_parts(self._on_the_edge, self._camera), strict=True):
            whole = draw.renderable
            draw.calls = whole.draw_list.opaque_calls(visible, whole.pose.mirrored, merge=True)
            self._stats.culled_parts += len(whole.opaque_calls.placements) - len(draw.calls.placements)

    def _count_culled(self, renderable: Renderable[M], copies: int) -> None:
        self._stats.culled_instances += copies
        self._stats.culled_parts += copies * len(renderable.opaque_calls.placements)


def _singles(batch: Batch[M], seen: Visibility) -> dict[int, Draw[M]]:
    """A draw for each copy in view."""
    copies = np.frombuffer(seen.in_view, bool).nonzero()[0].tolist()
    return {copy: batch.single(copy, batch.first.opaque_calls, seen.mirrored[copy]) for copy in copies}


def _is_instanced(renderable: Renderable[M], copies: int) -> bool:
    if renderable.strategy != "batched":
        return renderable.strategy != "one by one"
    draw_list = renderable.draw_list
    return copies > 1 and _SAVING_WORTH_LOOPING * copies * draw_list.opaque_runs >= len(draw_list.opaque)

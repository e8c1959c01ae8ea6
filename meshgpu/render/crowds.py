"""Queues the copies of a `Poses`."""

from collections.abc import Iterator

import numpy as np

from meshgpu.data.rig import Snapshot
from meshgpu.geometry.arrays import Array, run_edges
from meshgpu.render.known_models import KnownModel
from meshgpu.render.plan.draw_queue import DrawQueue
from meshgpu.render.tints import is_faded


def queue_crowd(queue: DrawQueue, known: KnownModel, poses: Snapshot, matrices: Array, passes: int) -> None:
    """`matrices` have their tints in them. Copies that the same calls can draw become one renderable."""
    faded, most = is_faded(matrices), known.most_poses_together()
    for copies in _alike(np.column_stack([poses.visible, poses.mirrored, faded])):
        for start in range(0, len(copies), most):
            some = copies[start : start + most]
            pose = poses[int(some[0])] if len(some) == 1 else poses if len(some) == len(matrices) else poses[some]
            renderable = known.renderable(pose, is_faded=bool(faded[some[0]]))
            queue.add(renderable, matrices.take(some, axis=0).tobytes(), renderable.passes | passes)


def _alike(flags: Array) -> Iterator[Array]:
    """The indices of each set of equal rows."""
    keys = np.packbits(flags, axis=1).copy().view(f"S{-(-flags.shape[1] // 8)}")[:, 0]
    order = keys.argsort(kind="stable")
    yield from np.split(order, run_edges(keys.take(order))[1:-1])

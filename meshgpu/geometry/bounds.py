"""Axis-aligned boxes, many at a time."""

import numpy as np

from meshgpu.geometry.arrays import Array, run_edges


def transform_boxes(centres: Array, halves: Array, matrices: Array) -> tuple[Array, Array]:
    """Axis-aligned boxes around N boxes, each under its own (4, 4) matrix.

    Centres and half-sizes are (3, N): numpy is several times faster with the long axis last.
    """
    rows = np.ascontiguousarray(matrices[:, :, :3].transpose(1, 2, 0))
    moved = np.einsum("in,ijn->jn", centres, rows[:3]) + rows[3]
    return moved, np.einsum("in,ijn->jn", halves, np.abs(rows[:3]))


def centred(low: Array, high: Array) -> tuple[Array, Array]:
    """Centres and half-sizes, from corners."""
    centres = (low + high) / 2
    return centres, np.maximum(high - centres, centres - low)


def extremes(points: Array, starts: Array) -> tuple[Array, Array]:
    """(3, R) lowest and highest coordinates in each run of (V, 3) points."""
    if len(starts) == 1 and len(points) > 4096:
        # Folding first lets numpy reduce along contiguous memory.
        whole = len(points) // 1024 * 1024
        folded = points[:whole].reshape(-1, 3 * 1024)
        points = np.concatenate([folded.min(0).reshape(-1, 3), folded.max(0).reshape(-1, 3), points[whole:]])
    low = np.array([np.minimum.reduceat(axis, starts) for axis in points.T])
    return low, np.array([np.maximum.reduceat(axis, starts) for axis in points.T])


def joint_boxes(positions: Array, joints: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The J joints in use, and (3, J) low and high corners around the vertices that each moves.

    Joint -1 stands for the vertices that have no weight.
    """
    weighted = weights > 0
    loose = np.flatnonzero(~weighted.any(axis=1))
    vertices = np.concatenate([np.nonzero(weighted)[0], loose])
    movers = np.concatenate([joints[weighted].astype(np.intp), np.full(len(loose), -1)])
    order = np.argsort(movers, kind="stable")
    starts = run_edges(movers[order])[:-1]
    return movers[order][starts], *extremes(positions[vertices[order]], starts)

"""The poses of many copies of a model, worked out together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, overload

import numpy as np

from meshgpu.data.crowd_state import CrowdState
from meshgpu.data.part_names import Part, Parts, all_nodes, joint_span, nodes_and_submeshes, one_node_each
from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.pose import Pose, check_fit, state_of
from meshgpu.data.records import Submesh
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array


class Poses:
    """A pose for each of N copies. Get them from `ModelData.poses`, and draw them with N instances."""

    def __init__(self, state: CrowdState) -> None:
        self._state = state

    def __len__(self) -> int:
        return len(self._state)

    @overload
    def __getitem__(self, index: int) -> Pose: ...
    @overload
    def __getitem__(self, index: slice | Array | list[int]) -> Poses: ...
    def __getitem__(self, index: Any) -> Pose | Poses:
        """A new `Pose` for an index. A slice, indices or a mask give new `Poses`."""
        if isinstance(index, int | np.integer):
            return Pose(self._state.pose(range(len(self))[index]))
        return Poses(self._state.take(np.arange(len(self))[index]))

    def __iter__(self) -> Iterator[Pose]:
        return (self[at] for at in range(len(self)))

    def matrix(self, part: Part) -> Array:
        """(N, 4, 4) from the part's space to model space, for attaching things to it."""
        return self._state.snapshot.world[:, one_node_each(self._state.geometry, [part])[0]].copy()

    def joint_matrices(self, skin: int = 0) -> Array:
        """(N, J, 4, 4) from bind space to model space."""
        return self._state.snapshot.joints[:, joint_span(self._state.geometry, skin)].copy()

    def hide(self, parts: Parts | Submesh | Iterable[Submesh]) -> None:
        """As `Pose.hide`, for all copies."""
        self._state = self._state.with_hidden(*nodes_and_submeshes(self._state.geometry, parts), True)

    def show(self, parts: Parts | Submesh | Iterable[Submesh]) -> None:
        """Undo `hide`."""
        self._state = self._state.with_hidden(*nodes_and_submeshes(self._state.geometry, parts), False)

    def blend(self, other: Poses | Pose, amounts: Any, parts: Parts | None = None) -> Poses:
        """As `Pose.blend`. `other` is as many poses or one, and `amounts` is one number or N."""
        geometry = self._state.geometry
        if isinstance(other, Poses):
            target = crowd_of(other, geometry, len(self), "poses to blend with")
        else:
            target = CrowdState.of(state_of(other, geometry), len(self))
        amounts = one_or_each(amounts, len(self), "amounts").astype(np.float32)
        if not ((amounts >= 0) & (amounts <= 1)).all():
            raise UsageError("amounts must be between 0 and 1")
        return Poses(self._state.blended(target, amounts, None if parts is None else all_nodes(geometry, parts)))


def crowd_of(poses: Poses, geometry: PlacedGeometry, count: int, counted: str) -> CrowdState:
    """The arrays behind poses, which must be `count` of `geometry`."""
    state = poses._state  # noqa: SLF001
    check_fit(state.geometry, geometry)
    if len(state) != count:
        raise UsageError(f"{len(state)} poses do not go with {count} {counted}; each needs one")
    return state


def one_or_each(given: Any, count: int, what: str) -> Array:
    """(count,) finite numbers."""
    try:
        numbers = np.broadcast_to(np.asarray(given, np.float64), count)
    except (TypeError, ValueError):
        raise UsageError(f"{what} must be one number, or {count}") from None
    if not np.isfinite(numbers).all():
        raise UsageError(f"{what} hold NaN or infinity")
    return numbers

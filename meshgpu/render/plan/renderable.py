"""What planning takes in, and what it gives out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Literal, TypeAlias, TypeVar

import numpy as np

from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.rig import Snapshot
from meshgpu.geometry.arrays import Array
from meshgpu.render.plan.draw_list import CallList, DrawList

M = TypeVar("M")

MATRIX_BYTES = 64

Strategy = Literal["batched", "as given", "instanced", "one by one"]
"""How copies become calls. Only "batched" culls and merges; "as given" instances what came as instances."""


class Renderable(Generic[M]):
    """A model in one pose, with its materials of one moment. `model` is for whoever issues the calls."""

    def __init__(
        self, model: M, geometry: PlacedGeometry, draw_list: DrawList, pose: Snapshot, strategy: Strategy
    ) -> None:
        self.model = model
        self.name = geometry.name
        self.draw_list = draw_list
        self.pose = pose
        self.strategy = strategy
        self.opaque_calls = draw_list.opaque_calls(pose.visible, pose.mirrored, merge=strategy == "batched")
        self.batch_key = model, pose.signature
        """Equal for renderables that the same calls can draw."""
        self.is_posed = pose is not geometry.rest
        self.has_parts = len(pose.visible) > 1
        self.has_blended_parts = len(draw_list.blended) > 0
        self._boxes = geometry.boxes

    @cached_property
    def part_boxes(self) -> tuple[Array, Array]:
        """(3, P) centres and half-sizes."""
        return self._boxes.posed(self.pose)

    @cached_property
    def box(self) -> bytes:
        """Centre and half-size around all parts, as six float32s. Bytes are quicker to join than arrays."""
        centres, halves = self.part_boxes
        low, high = (centres - halves).min(axis=1), (centres + halves).max(axis=1)
        return (np.concatenate([high + low, high - low]) / 2).tobytes()

    @cached_property
    def part_records(self) -> bytes:
        """22 float32s for each placement: its box, and its node's matrix."""
        return np.column_stack([*(rows.T for rows in self.part_boxes), self.pose.placed.reshape(-1, 16)]).tobytes()

    @cached_property
    def blended_parts(self) -> tuple[bytes, bytes]:
        """The blended placements that are not hidden, as int32s, and a box for each."""
        shown = self.draw_list.blended[self.pose.visible[self.draw_list.blended]]
        return shown.astype(np.int32).tobytes(), np.concatenate(self.part_boxes)[:, shown].T.tobytes()


Request: TypeAlias = tuple[Renderable[M], bytes, int]
"""One `Renderer.draw`: what it draws, a matrix for each copy, and its turn in the frame."""


@dataclass(slots=True, eq=False)
class Draw(Generic[M]):
    """Calls to make for one copy or, as instances, for several."""

    renderable: Renderable[M]
    calls: CallList
    matrices: bytes
    mirrored: int
    """Whether the matrices and the camera together reverse the winding."""
    is_instanced: bool = False
    poses: tuple[Snapshot, ...] = ()
    """If the batch has several, so that its draws can share one table of them."""
    pose_numbers: Sequence[int] | Array = (0,)
    """Each copy's, among `poses`."""

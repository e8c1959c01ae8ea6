"""What renderers prepare for a model and keep between frames. It is released with the model."""

from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from meshgpu.data.material import LATEST_STAMP, Material, stamps
from meshgpu.data.model_data import geometry_of
from meshgpu.data.part_boxes import PartBoxes
from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array
from meshgpu.gpu.model import Model
from meshgpu.gpu.pose_table import PoseTable
from meshgpu.gpu.streams import Stream
from meshgpu.render.plan.draw_list import DrawList
from meshgpu.render.shading.surfaces import Look


class PosedBoxes(NamedTuple):
    centres: Array
    """(3, P), as are `halves`."""
    halves: Array
    whole: Array
    """(6,) the lowest and highest corner around them all."""


class Drawable:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.look = Look(model, None)
        self.draw_list = DrawList(model.data, self.look.structure)
        self.checked_at: object = None
        self.checked_materials: list[Material] = []
        self._material_count = len(model.data.materials)
        self._streams: dict[tuple[str, int], Stream] = {}
        self._posed: WeakKeyDictionary[Snapshot, PosedBoxes] = WeakKeyDictionary()
        self._posed_from: PartBoxes | None = None

    def refresh(self) -> bool:
        """Take up changes to the materials, and tell whether there were any."""
        data = self.model.data
        self.checked_at, self.checked_materials = LATEST_STAMP[0], list(data.materials)
        if stamps(data.materials) == self.look.stamps:
            return False
        if len(data.materials) < self._material_count:
            raise UsageError(f"materials of {data.name} were removed; they may only be changed or replaced")
        self.look = Look(self.model, self.look)
        if self.look.structure != self.draw_list.structure:
            self.draw_list = DrawList(data, self.look.structure)
        return True

    @cached_property
    def pose_table(self) -> PoseTable:
        return PoseTable(self.model.data)

    def boxes(self, snapshot: Snapshot) -> PosedBoxes:
        if self._posed_from is not geometry_of(self.model.data).boxes:
            self._posed_from = geometry_of(self.model.data).boxes
            self._posed.clear()
        if (boxes := self._posed.get(snapshot)) is None:
            centres, halves = self._posed_from.posed(snapshot)
            whole = np.concatenate([(centres - halves).min(axis=1), (centres + halves).max(axis=1)])
            boxes = self._posed[snapshot] = PosedBoxes(centres, halves, whole)
        return boxes

    def stream(self, purpose: str, number: int = 0) -> Stream:
        if (stream := self._streams.get((purpose, number))) is None:
            stream = Stream(self.model._device, f"{self.model.data.name} {purpose}")
            self._streams[purpose, number] = stream
        return stream

    def release(self) -> None:
        while self._streams:
            self._streams.popitem()[1].release()

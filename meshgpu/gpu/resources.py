"""The GL objects behind a `Model`, as the code that draws it sees them."""

import os
from collections.abc import Callable
from functools import cached_property
from typing import Protocol
from weakref import WeakKeyDictionary, WeakSet

import moderngl

from meshgpu.data.matrices import IDENTITY_BYTES
from meshgpu.data.model_data import ModelData, vertex_arrays, with_own_vertices
from meshgpu.data.rig import Snapshot
from meshgpu.data.watchers import tell_watchers
from meshgpu.errors import UsageError
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.layouts import Layout, VertexLayout
from meshgpu.gpu.materials import MaterialSet
from meshgpu.gpu.morph_table import MorphTable
from meshgpu.gpu.pose_table import PoseTable
from meshgpu.gpu.streams import Stream
from meshgpu.gpu.vertex_array import Input, VertexArray, standard_inputs

_USERS: "WeakKeyDictionary[ModelData, WeakSet[ModelResources]]" = WeakKeyDictionary()


class Observer(Protocol):
    """Whoever keeps something that is derived from a model."""

    def before_update(self) -> None:
        """The vertices are about to be rewritten, and `data` may be replaced by a copy."""

    def on_release(self) -> None: ...


class ModelResources:
    """Empty until `upload_in_steps` has filled it."""

    def __init__(self, data: ModelData, device: Device, layout: Layout) -> None:
        self.data = data
        self.device = device
        self.layout = layout
        self.vertex_layout = VertexLayout(vertex_arrays(data), layout)
        self.buffers: dict[str, moderngl.Buffer] = {}
        self.materials = MaterialSet(device, data)
        self.morphs: MorphTable | None = None
        self.observers: set[Observer] = set()
        self.is_released = False
        self._standard_inputs = standard_inputs(self.vertex_layout)
        self._vertex_arrays: dict[tuple[Device, frozenset[Input]], VertexArray] = {}
        self._streams: dict[str, Stream] = {}
        self._table_pose: Snapshot | None = None
        # GL cannot say whether two contexts share objects, but only one that does can find these bytes.
        self._marker = os.urandom(16)
        self._marker_buffer = device.buffer(f"{data.name} share group marker", len(self._marker))
        self._marker_buffer.write(self._marker)
        _USERS.setdefault(data, WeakSet()).add(self)

    @cached_property
    def pose_table(self) -> PoseTable:
        return PoseTable(self.data)

    def own_pose_table(self, pose: Snapshot) -> Stream:
        """For draws that are made at once."""
        table = self._stream("pose")
        if pose is not self._table_pose:
            table.write(self.pose_table.texels(pose).tobytes())
            self._table_pose = pose
        return table

    def identity_instance(self) -> moderngl.Buffer:
        stream = self._stream("identity")
        stream.write(IDENTITY_BYTES)
        return stream.buffer

    def vertex_array(self, device: Device, inputs: frozenset[Input] = frozenset()) -> VertexArray:
        """A VAO that feeds `inputs` in `device`'s context, which must be current. Mostly it is the model's own."""
        key = device, self._standard_inputs if inputs <= self._standard_inputs else inputs
        if key not in self._vertex_arrays:
            if not self.is_in_reach():
                advice = "load it in this context, or create the two as sharing contexts"
                raise UsageError(f"{self.data.name} belongs to an unrelated or released OpenGL context; {advice}")
            rows, name = self.morphs.rows if self.morphs else None, self.data.name
            self._vertex_arrays[key] = VertexArray(device, self.buffers, self.vertex_layout, key[1], rows, name)
        return self._vertex_arrays[key]

    def owns(self, array: VertexArray) -> bool:
        return array in self._vertex_arrays.values()

    def own_the_data(self) -> None:
        """Make `data` safe to write to: a copy, if it is read-only or another model has it too."""
        is_writable = all(array.flags.writeable for array in vertex_arrays(self.data).values())
        if len(_USERS[self.data]) > 1 or not is_writable:
            self.use_data(with_own_vertices(self.data))

    def use_data(self, twin: ModelData) -> None:
        """`twin` has the same vertices and indices."""
        _USERS[self.data].discard(self)
        tell_watchers(self.data)
        self.data = twin
        _USERS.setdefault(twin, WeakSet()).add(self)

    def announce_update(self) -> None:
        for observer in list(self.observers):
            observer.before_update()

    def check_usable(self) -> None:
        if self.is_released:
            raise UsageError(f"{self.data.name} has been released; load it again to use it")
        if gl.is_released(self.device.ctx):
            raise UsageError(f"the OpenGL context that {self.data.name} was loaded in has been released")

    def is_in_reach(self) -> bool:
        """Whether the current context is the model's, or shares objects with it."""
        device = self.device
        if gl.is_released(device.ctx) or device.is_inherited:
            return False
        if device.is_current or not device.is_any_context_current:
            return device.is_current
        return device.gl.buffer_holds(self._marker_buffer.glo, self._marker)

    def when_in_reach(self, action: Callable[[], object]) -> None:
        if self.is_in_reach():
            action()
        else:
            self.device.when_current(action)

    def release(self) -> None:
        if self.is_released:
            return
        self.is_released = True
        _USERS[self.data].discard(self)
        while self.observers:
            self.observers.pop().on_release()
        for array in self._vertex_arrays.values():
            array.delete()
        self.when_in_reach(self._free_shared_objects)

    def _stream(self, purpose: str) -> Stream:
        if purpose not in self._streams:
            self._streams[purpose] = Stream(self.device, f"{self.data.name} {purpose}")
        return self._streams[purpose]

    def _free_shared_objects(self) -> None:
        for buffer in (*self.buffers.values(), self._marker_buffer):
            gl.release(buffer)
        for stream in self._streams.values():
            stream.release()
        if self.morphs:
            self.morphs.release()
        self.materials.release()

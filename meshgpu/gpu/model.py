"""A model on the GPU."""

import os
from collections.abc import Callable, Generator
from contextlib import closing
from itertools import chain
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import moderngl
import numpy as np

from meshgpu.data.model_data import ModelData, geometry_of, vertex_arrays, with_own_vertices
from meshgpu.data.validate import validate
from meshgpu.errors import DamagedFileError, LimitError, SetupError, UsageError, unknown_name
from meshgpu.geometry.arrays import all_finite
from meshgpu.geometry.skinning import normalized_weights
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.layouts import Layout, VertexLayout
from meshgpu.gpu.textures import TextureSet, needed_images
from meshgpu.gpu.vertex_array import Input, VertexArray, standard_inputs

WHOLE = 1 << 30
"""A slice size for uploads that need not be interrupted."""

_MODELS: "WeakKeyDictionary[ModelData, WeakSet[Model]]" = WeakKeyDictionary()


class Model:
    """One VAO with its buffers and textures. Get one from `load_model`; free it with `release` or `with`.

    `buffers` has "indices", and either a buffer for each attribute (soa) or "vertices" (planar, aos).
    """

    vao: VertexArray

    def __init__(self, data: ModelData, device: Device, layout: Layout) -> None:
        self.data = data
        self.layout = layout
        self.buffers: dict[str, moderngl.Buffer] = {}
        self._device = device
        self._vertex_layout = VertexLayout(vertex_arrays(data), layout)
        self._inputs = standard_inputs(self._vertex_layout)
        self._textures = TextureSet(device, data.warnings)
        self._arrays: dict[tuple[Device, frozenset[Input]], VertexArray] = {}
        self._secret = os.urandom(16)
        self._secret_buffer: moderngl.Buffer | None = None
        self._is_released = False
        self._before_update: Callable[[], None] | None = None
        """Set while a frame has the model queued."""
        _MODELS.setdefault(data, WeakSet()).add(self)
        self._drawable: Any = None
        """What renderers have prepared for this model; released with it."""

    @property
    def nbytes(self) -> int:
        """GPU memory of the buffers and textures, counting those shared with other models."""
        return sum(buffer.size for buffer in self.buffers.values()) + self._textures.nbytes

    def update(self, attribute: str, values: Any, start: int = 0) -> None:
        """Rewrite vertices from `start` on, in `data` and on the GPU. `values` is (N, the attribute's width).

        If another model has the same `data`, this one first gets a copy of its own.
        """
        self._check_usable()
        if attribute not in self._vertex_layout.slots:
            raise unknown_name("attribute", attribute, self._vertex_layout.slots)
        target = getattr(self.data, attribute)
        values = np.asarray(values)
        if values.ndim != 2 or values.shape[1] != target.shape[1] or values.dtype.kind not in "fiu":
            raise UsageError(f"{attribute} takes numbers of shape (N, {target.shape[1]}), not {values.shape}")
        if not 0 <= start <= len(target) - len(values):
            raise UsageError(f"{len(values)} vertices from {start} on do not fit among {len(target)}")
        if not all_finite(values):
            raise UsageError(f"the new {attribute} hold NaN or infinity")
        if not self._is_in_reach():
            raise UsageError(f"{self.data.name} cannot be updated: its context is not current")
        if attribute == "weights":
            values = normalized_weights(values.clip(0))
        if self._before_update:
            self._before_update()
        self._own_the_data()
        arrays = vertex_arrays(self.data)

        rows = range(start, start + len(values))
        if attribute == "joints":
            self._set_joints(rows, values)
        arrays[attribute][rows.start : rows.stop] = values
        for buffer, offset, content in self._vertex_layout.writes(arrays, [attribute], rows, WHOLE):
            self.buffers[buffer].write(content.data, offset)
        if attribute in ("positions", "joints", "weights"):
            geometry_of(self.data).vertices_moved()

    def release(self) -> None:
        """Free the VAO, the buffers, and the textures that no other model uses. Safe to call twice."""
        if self._is_released:
            return
        self._is_released = True
        _MODELS[self.data].discard(self)
        for array in self._arrays.values():
            array._release()
        if self._is_in_reach():
            self._free_shared_objects()
        else:
            self._device.when_current(self._free_shared_objects)

    def __enter__(self) -> "Model":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def __repr__(self) -> str:
        return f"<Model {self.data.name!r}, {'released' if self._is_released else self.layout}>"

    def _check_usable(self) -> None:
        if self._is_released:
            raise UsageError(f"{self.data.name} has been released; load it again to use it")

    def _check_drawable(self, device: Device) -> None:
        self._check_usable()
        if device is not self._device:
            if gl.is_released(self._device.ctx):
                raise UsageError(f"the OpenGL context that {self.data.name} was loaded in has been released")
            self._vertex_array(device, self._inputs)  # refuses an unrelated context

    def _own_the_data(self) -> None:
        shared, arrays = self.data, vertex_arrays(self.data)
        if len(_MODELS[shared]) > 1 or not all(array.flags.writeable for array in arrays.values()):
            self.data = with_own_vertices(shared)
            _MODELS[shared].discard(self)
            _MODELS[self.data] = WeakSet([self])

    def _is_in_reach(self) -> bool:
        """Whether the current context is the model's, or shares objects with it."""
        device, secret = self._device, self._secret_buffer
        if gl.is_released(device.ctx):
            return False
        return device.is_current or (secret is not None and device.gl.buffer_holds(secret.glo, self._secret))

    def _vertex_array(self, device: Device, inputs: frozenset[Input]) -> VertexArray:
        """The VAO that feeds `inputs` in `device`'s context, which must be current."""
        key = device, self._inputs if inputs <= self._inputs else inputs
        if key not in self._arrays:
            if not self._is_in_reach():
                advice = "load it in this context, or create the two as sharing contexts"
                raise UsageError(f"{self.data.name} belongs to an unrelated or released OpenGL context; {advice}")
            self._arrays[key] = VertexArray(device, self.buffers, self._vertex_layout, key[1], self.data.name)
        return self._arrays[key]

    def _set_joints(self, rows: range, values: Any) -> None:
        joints = vertex_arrays(self.data)["joints"][rows.start : rows.stop]
        before = joints.copy()
        joints[:] = values.clip(-1, 0xFFFF).astype(np.int32)
        try:
            validate(self.data)
        except DamagedFileError as error:
            joints[:] = before
            raise UsageError(f"the new joints cannot be used: {error}") from None

    def _free_shared_objects(self) -> None:
        for buffer in (*self.buffers.values(), self._secret_buffer, self._drawable, self._textures):
            if buffer is not None:
                buffer.release()
        self._drawable = None

    def _upload(self, most_bytes: int) -> Generator[float, None, None]:
        data, device, layout = self.data, self._device, self._vertex_layout
        arrays, images = vertex_arrays(data), needed_images(data.materials)
        sizes = {**layout.sizes, "indices": data.indices.nbytes}
        total = max(sum(sizes.values()) + sum(image.pixels.nbytes for image in images.values()), 1)
        done = 0

        _ = geometry_of(data).boxes  # culling's share of loading, which would otherwise slow the first frame
        self._secret_buffer = device.buffer(f"{data.name} identity", len(self._secret))
        self._secret_buffer.write(self._secret)
        for name, size in sizes.items():
            self.buffers[name] = device.buffer(f"{data.name} {name}", size)
            yield 0.0
        indices = np.ascontiguousarray(data.indices).view(np.uint8)
        index_writes = (("indices", at, indices[at : at + most_bytes]) for at in range(0, len(indices), most_bytes))
        vertex_writes = layout.writes(arrays, list(arrays), range(len(data.positions)), most_bytes)
        for buffer, offset, content in chain(vertex_writes, index_writes):
            self.buffers[buffer].write(content.data, offset)
            done += content.nbytes
            yield done / total
        for key, image in images.items():
            with closing(self._textures.upload(key, image, most_bytes)) as steps:
                for share in steps:
                    done += share
                    yield done / total
        self.vao = self._vertex_array(device, self._inputs)


def upload_in_steps(data: ModelData, device: Device, layout: Layout, most_bytes: int) -> Generator[float, None, Model]:
    """Upload a valid `ModelData`, yielding the fraction done. If it fails or is closed, nothing leaks."""
    model = Model(data, device, layout)
    try:
        yield from model._upload(most_bytes)
        if device.ctx.error == "GL_OUT_OF_MEMORY":
            raise LimitError(f"{data.name}: the GPU has no room for its {data.nbytes:,} bytes")
    except BaseException as error:
        model.release()
        if isinstance(error, moderngl.Error):
            raise SetupError(f"{data.name}: OpenGL refused the upload: {error}") from error
        raise
    return model

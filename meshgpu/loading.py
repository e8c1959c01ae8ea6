"""Joins reading and uploading: at once, or a slice at a time while a game runs."""

import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import Unpack, get_args

import moderngl

from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.validate import validate_callers
from meshgpu.errors import UsageError, check_choice
from meshgpu.gpu.device import Device
from meshgpu.gpu.layouts import WHOLE, Layout
from meshgpu.gpu.model import Model
from meshgpu.gpu.textures import needed_images
from meshgpu.gpu.upload import upload_in_steps
from meshgpu.read.files.source import Source
from meshgpu.read.finishing import FINISHING_OPTIONS, finished
from meshgpu.read.options import ReadOptions, checked
from meshgpu.read.pipeline import read_model
from meshgpu.render.shading.sources import register_includes

_SLICE_BYTES = 1 << 18


def load_model(
    source: Source | ModelData,
    ctx: moderngl.Context | None = None,
    *,
    layout: Layout = "soa",
    **read_options: Unpack[ReadOptions],
) -> Model:
    """Read a model and put it on the GPU. `read_options` are `read_model`'s; `ctx` defaults to the current one."""
    check_choice("layout", layout, get_args(Layout))
    device = _device_of(ctx)
    return upload(data_of(source, read_options), device, layout)


def upload(data: ModelData, device: Device, layout: Layout) -> Model:
    """At once. `data` must be valid."""
    device.enter()
    steps = upload_in_steps(data, device, layout, WHOLE)
    try:
        while True:
            next(steps)
    except StopIteration as finished:
        return finished.value


def start_loading(
    source: Source | ModelData,
    ctx: moderngl.Context | None = None,
    *,
    layout: Layout = "soa",
    **read_options: Unpack[ReadOptions],
) -> "Loading":
    """Like `load_model`, but returns at once. Call the result's `step` every frame."""
    check_choice("layout", layout, get_args(Layout))
    options = checked(read_options)
    if "search_paths" in read_options:  # checking has used up an iterator
        read_options["search_paths"] = options.search_paths
    return Loading(lambda: data_of(source, read_options), _device_of(ctx), layout)


def _device_of(ctx: moderngl.Context | None) -> Device:
    device = Device.of(ctx)
    register_includes(device.ctx.includes)  # for programs that draw without a renderer
    return device


def data_of(source: Source | ModelData, read_options: ReadOptions) -> ModelData:
    if not isinstance(source, ModelData):
        return read_model(source, **read_options)
    if too_late := [name for name in read_options if name not in FINISHING_OPTIONS]:
        raise UsageError(f"{', '.join(too_late)} cannot apply to {source.name}, which has been read already")
    validate_callers(source)
    return finished(source, checked(read_options)) if read_options else source


class Loading:
    """A model on its way: read by a thread, then uploaded by `step`. Get one from `start_loading`.

    `progress` stays 0 while `is_reading`, and then rises to 1 with the bytes uploaded.
    """

    def __init__(self, read: Callable[[], ModelData], device: Device, layout: Layout) -> None:
        self.progress = 0.0
        self._device = device
        self._layout = layout
        self._data: Future[ModelData] = Future()
        self._steps: Generator[float, None, Model] | None = None
        self._outcome: Model | Exception | None = None
        # A daemon, so that quitting never waits for a large file.
        threading.Thread(target=self._read, args=(read,), name="meshgpu-read", daemon=True).start()

    @property
    def is_reading(self) -> bool:
        return not self._data.done()

    def step(self, seconds: float = 0.002) -> Model | None:
        """Upload for about `seconds`, on the GL thread. Returns the model once it is whole; raises if it failed."""
        if self._outcome is None and self._data.done():
            self._device.enter()
            try:
                self._upload_until(time.perf_counter() + seconds)
            except StopIteration as finished:
                self._outcome, self.progress = finished.value, 1.0
            except Exception as error:
                self._outcome = error
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome

    def cancel(self) -> None:
        """Give up, and free what was uploaded. A model that `step` has returned stays the caller's."""
        if self._outcome is None:
            self._outcome = UsageError("the load was cancelled")
            if self._steps:
                self._device.when_current(self._steps.close)

    def _read(self, read: Callable[[], ModelData]) -> None:
        try:
            data = read()
            _ = geometry_of(data).boxes  # worked out here, off the GL thread
            needed_images(data.materials)  # and so is what their alpha is like
            self._data.set_result(data)
        except Exception as error:
            self._data.set_exception(error)

    def _upload_until(self, deadline: float) -> None:
        if self._steps is None:
            self._steps = upload_in_steps(self._data.result(), self._device, self._layout, _SLICE_BYTES)
        while True:
            self.progress = min(next(self._steps), 0.999)
            if time.perf_counter() >= deadline:
                return

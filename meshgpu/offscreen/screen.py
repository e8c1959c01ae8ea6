"""`Offscreen`: colour, depth and ids of models that stay loaded."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, Unpack, get_args

import moderngl
import numpy as np

from meshgpu import forks
from meshgpu.data.matrices import MatrixLike
from meshgpu.data.model_data import ModelData
from meshgpu.data.pose import Pose
from meshgpu.errors import UsageError, check_choice
from meshgpu.geometry.arrays import Array
from meshgpu.gpu.device import Device
from meshgpu.gpu.layouts import Layout
from meshgpu.gpu.model import Model, resources_of
from meshgpu.gpu.resources import ModelResources
from meshgpu.loading import data_of, upload
from meshgpu.offscreen.gl_thread import on_gl_thread
from meshgpu.offscreen.targets import Target
from meshgpu.read.files.source import Source
from meshgpu.read.options import ReadOptions
from meshgpu.render.renderer import DataRenderer, Renderer, TransparentRenderer
from meshgpu.render.shading.lights import Lighting
from meshgpu.render.shading.variants import DATA_SHADINGS, Shading

BACKGROUND = (0.16, 0.17, 0.2, 1.0)
POINT_SIZE = 3.0

_OUTPUTS = ("color", "depth", "ids")


@dataclass(eq=False)
class Picture:
    """Top row first. What was not asked for is None."""

    color: Array | None = None
    """(H, W, 4) uint8, with straight alpha."""
    depth: Array | None = None
    """(H, W) float32 along the view axis, in world units; 0 where nothing is."""
    draw_ids: Array | None = None
    """(H, W) int32: the place in the list of models that was drawn; -1 where nothing is."""
    node_ids: Array | None = None
    """(H, W) int32: the node in that model; -1 where nothing is."""


class _Item(NamedTuple):
    model: Model
    transform: MatrixLike | None = None
    pose: Pose | None = None


class Offscreen:
    """Draws pictures without a window, in a context of its own, and leaves yours alone.

    `shading`, `lighting` and `background` may be changed between pictures. Free it with `release` or `with`.
    """

    def __init__(
        self,
        size: tuple[int, int] = (800, 600),
        *,
        samples: int = 4,
        shading: Shading = "pbr",
        lighting: Lighting | None = None,
        background: Sequence[float] = BACKGROUND,
    ) -> None:
        check_choice("shading", shading, get_args(Shading))
        if np.shape(size) != (2,) or not all(isinstance(side, int | np.integer) and side > 0 for side in size):
            raise UsageError(f"size must be (width, height) in whole pixels, not {size!r}")
        if not isinstance(samples, int | np.integer) or samples < 0:
            raise UsageError(f"samples must be 0 or more, not {samples!r}")
        _rgba(background)
        self.shading = shading
        self.lighting = lighting or Lighting()
        self.background = background
        self._size, self._samples = (int(size[0]), int(size[1])), int(samples)
        self._targets: dict[str, Target] = {}
        self._models: list[ModelResources] = []
        self._is_released = False

    def load(self, source: Source | ModelData, *, layout: Layout = "soa", **read_options: Unpack[ReadOptions]) -> Model:
        """`load_model` for this screen. The model is freed with the screen, if not before."""
        self._check_usable()
        check_choice("layout", layout, get_args(Layout))
        data = data_of(source, read_options)
        model = on_gl_thread(lambda ctx: upload(data, Device.of(ctx), layout))
        self._models = [*(held for held in self._models if not held.is_released), resources_of(model)]
        return model

    def render(
        self, models: Any, view: MatrixLike, projection: MatrixLike, outputs: Iterable[str] | str = ("color",)
    ) -> Picture:
        """Draw one picture.

        Args:
            models: a model, `(model, transform)` or `(model, transform, pose)`, or a list of those.
            view: (4, 4), such as `view_from_extrinsics` gives.
            projection: (4, 4), such as `projection_from_intrinsics` gives.
            outputs: any of "color", "depth" and "ids".
        """
        self._check_usable()
        wanted = {outputs} if isinstance(outputs, str) else set(outputs)
        for output in wanted or [None]:
            check_choice("each of outputs", output, _OUTPUTS)
        items = _items_of(models)
        return on_gl_thread(lambda ctx: self._render(ctx, items, view, projection, wanted))

    def release(self) -> None:
        """Free the framebuffers, and the models that `load` gave. Safe to call twice."""
        self._is_released = True
        owned: list[Any] = [*self._models, *self._targets.values()]
        self._models, self._targets = [], {}
        if owned and not forks.count:
            on_gl_thread(lambda _: [each.release() for each in owned])

    def __enter__(self) -> "Offscreen":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def _check_usable(self) -> None:
        if self._is_released:
            raise UsageError("the Offscreen has been released")

    def _render(
        self, ctx: moderngl.Context, items: list[_Item], view: MatrixLike, projection: MatrixLike, outputs: set[str]
    ) -> Picture:
        if any(resources_of(item.model).device.ctx is not ctx for item in items):
            raise UsageError("an Offscreen draws only models from its load; give it model.data to load")
        ctx.point_size = POINT_SIZE
        has_ids, picture = "ids" in outputs, Picture()

        def draw(renderer: Renderer) -> None:
            renderer.shading, renderer.lighting = self.shading, self.lighting
            with renderer.frame(view, projection):
                for model, transform, pose in items:
                    renderer.draw(model, transform, pose=pose)

        # Both passes go out before either is read, so that the driver is never idle.
        colors = self._draw_colors(ctx, draw) if "color" in outputs else None
        data = self._draw_data(ctx, items, view, projection, has_ids) if outputs - {"color"} else None
        if colors:
            picture.color = self._read_colors(colors)
        if data:
            numbers = data.read()
            picture.depth = numbers[..., 0].copy() if "depth" in outputs else None
            if has_ids:
                picture.draw_ids, picture.node_ids = (numbers[..., channel].astype(np.int32) for channel in (1, 2))
        return picture

    def _draw_colors(self, ctx: moderngl.Context, draw: Callable[[Renderer], None]) -> Target:
        background, target = _rgba(self.background), self._target(ctx, "color", 4, "f1", self._samples)
        target.clear((*background[:3] * background[3], background[3]))
        draw(_renderer(ctx, Renderer if background[3] == 1 else TransparentRenderer))
        target.resolve()
        return target

    def _read_colors(self, target: Target) -> Array:
        return _with_straight_alpha(target.read().copy(), _rgba(self.background))

    def _draw_data(
        self, ctx: moderngl.Context, items: list[_Item], view: MatrixLike, projection: MatrixLike, has_ids: bool
    ) -> Target:
        """A pass of its own, with one sample at each pixel's centre, so that nothing is blended at edges."""
        renderer = _renderer(ctx, DataRenderer)
        renderer.shading = "ids" if has_ids else "depth"
        target = self._target(ctx, renderer.shading, 4 if has_ids else 1, "f4", 0)
        target.clear((0, -1, -1, 0))
        with renderer.frame(view, projection):
            for number, (model, transform, pose) in enumerate(items):
                renderer.draw(model, transform, pose=pose, tint=(number, 1, 1) if has_ids else None)
        return target

    def _target(self, ctx: moderngl.Context, name: str, channels: int, dtype: str, samples: int) -> Target:
        if name not in self._targets:
            self._targets[name] = Target(ctx, self._size, channels, dtype, samples)
        return self._targets[name]


@cache
def _renderer(ctx: moderngl.Context, kind: type[Renderer]) -> Any:
    """Kept, so that all screens compile each shader once."""
    return kind(ctx, shading=DATA_SHADINGS[0] if kind is DataRenderer else "pbr")


def _items_of(models: Any) -> list[_Item]:
    def is_item(entry: Any) -> bool:
        is_listed = isinstance(entry, tuple | list) and 0 < len(entry) <= 3 and isinstance(entry[0], Model)
        return isinstance(entry, Model) or (is_listed and not any(map(is_item, entry[1:])))

    entries = [models] if is_item(models) or not isinstance(models, Iterable) else list(models)
    if not all(map(is_item, entries)):
        raise UsageError(
            "render takes models from load: each alone, or as (model, transform) or (model, transform, pose)"
        )
    return [_Item(entry) if isinstance(entry, Model) else _Item(*entry) for entry in entries]


def _rgba(background: Sequence[float]) -> Array:
    if np.shape(background) not in ((3,), (4,)) or not all(0 <= value <= 1 for value in background):
        raise UsageError(f"background must be RGB or RGBA from 0 to 1, not {background!r}")
    return np.array([*background, 1.0][:4])


def _with_straight_alpha(pixels: Array, background: Array) -> Array:
    """Blending and resolving leave colours multiplied by alpha, and image files want them plain."""
    if background[3] < 1:
        alpha = pixels[..., 3]
        partial = (alpha > 0) & (alpha < 255)
        pixels[partial, :3] = np.minimum(pixels[partial, :3] * (255 / alpha[partial, None]) + 0.5, 255)
        if background[:3].any():
            pixels[alpha == 0, :3] = background[:3] * 255 + 0.5
    return pixels

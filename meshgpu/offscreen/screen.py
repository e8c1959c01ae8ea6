"""Pictures without a window."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from typing import Any, NamedTuple, TypeVar, Unpack, get_args

import moderngl
import numpy as np

from meshgpu.data.matrices import MatrixLike
from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.pose import Pose, snapshot_of
from meshgpu.errors import SetupError, UsageError, check_choice
from meshgpu.geometry.arrays import Array
from meshgpu.gpu import gl
from meshgpu.loading import data_of, load_model
from meshgpu.read.files.source import Source
from meshgpu.read.options import ReadOptions
from meshgpu.render.framing import Orbit, outline, projection_for_view
from meshgpu.render.renderer import Renderer
from meshgpu.render.shading.lights import Lighting
from meshgpu.render.shading.programs import Shading

BACKGROUND = (0.16, 0.17, 0.2, 1.0)
POINT_SIZE = 3.0
EGL_PACKAGES = "apt install libegl1 libgl1 libgl1-mesa-dri, or dnf install mesa-libEGL mesa-libGL mesa-dri-drivers"

T = TypeVar("T")


class Shot(NamedTuple):
    view: MatrixLike
    projection: MatrixLike
    transform: Array | None = None
    pose: Pose | None = None


def render_image(
    source: Source | ModelData,
    *,
    size: tuple[int, int] = (800, 600),
    view: MatrixLike | None = None,
    projection: MatrixLike | None = None,
    shading: Shading = "pbr",
    background: Sequence[float] = BACKGROUND,
    samples: int = 4,
    pose: Pose | None = None,
    lighting: Lighting | None = None,
    **read_options: Unpack[ReadOptions],
) -> Array:
    """A picture of the model as (H, W, 4) uint8, top row first, with straight alpha.

    `size` is (width, height) and `background` RGBA in 0..1. Without a `view` the model is framed.
    `samples=0` turns anti-aliasing off. A context of the caller's is left untouched.
    """
    canvas = Canvas(size, shading, background, samples, lighting)
    data = data_of(source, read_options)
    snapshot_of(pose, geometry_of(data))  # a wrong pose is an error before anything else uses it
    if view is None:
        orbit = Orbit.around(outline(data, pose), canvas.aspect)
        shot = Shot(orbit.view(), orbit.projection(canvas.aspect), orbit.transform, pose)
        shot = shot if projection is None else shot._replace(projection=projection)
    elif projection is None:
        shot = Shot(view, projection_for_view(view, pose.bounds if pose else data.bounds, canvas.aspect), None, pose)
    else:
        shot = Shot(view, projection, None, pose)
    return canvas.render(data, [shot])[0]


class Canvas:
    """The settings of a series of pictures."""

    def __init__(
        self,
        size: tuple[int, int],
        shading: Shading,
        background: Sequence[float],
        samples: int,
        lighting: Lighting | None = None,
    ) -> None:
        check_choice("shading", shading, get_args(Shading))
        if np.shape(size) != (2,) or not all(isinstance(side, int | np.integer) and side > 0 for side in size):
            raise UsageError(f"size must be (width, height) in whole pixels, not {size!r}")
        if np.shape(background) not in ((3,), (4,)) or not all(0 <= value <= 1 for value in background):
            raise UsageError(f"background must be RGB or RGBA from 0 to 1, not {background!r}")
        if not isinstance(samples, int | np.integer) or samples < 0:
            raise UsageError(f"samples must be 0 or more, not {samples!r}")
        self._size = int(size[0]), int(size[1])
        self.aspect = size[0] / size[1]
        self._shading = shading
        self._background = np.array([*background, 1.0][:4])
        self._samples = int(samples)
        self._lighting = lighting or Lighting()

    def render(self, data: ModelData, shots: Iterable[Shot]) -> list[Array]:
        return on_gl_thread(lambda ctx: self._render(ctx, data, shots))

    def _render(self, ctx: moderngl.Context, data: ModelData, shots: Iterable[Shot]) -> list[Array]:
        if max(self._size) > (most := ctx.info["GL_MAX_RENDERBUFFER_SIZE"]):
            raise UsageError(f"this driver draws {most} pixels a side at most, not {max(self._size)}")
        renderer = _renderer(ctx)
        renderer.shading, renderer.lighting = self._shading, self._lighting
        ctx.point_size = POINT_SIZE
        with ExitStack() as stack:
            model = stack.enter_context(load_model(data, ctx))
            samples = min(self._samples, ctx.max_samples) if self._samples > 1 else 0
            target = self._framebuffer(ctx, samples, stack)
            resolved = self._framebuffer(ctx, 0, stack) if samples else target
            pictures = []
            for view, projection, transform, pose in shots:
                target.use()
                target.clear(color=(*self._background[:3] * self._background[3], self._background[3]))
                with renderer.frame(view, projection):
                    renderer.draw(model, transform, pose=pose)
                if samples:
                    ctx.copy_framebuffer(resolved, target)
                pixels = np.frombuffer(resolved.read(components=4), np.uint8).reshape(*self._size[::-1], 4)
                pictures.append(self._with_straight_alpha(pixels[::-1].copy()))
            return pictures

    def _framebuffer(self, ctx: moderngl.Context, samples: int, stack: ExitStack) -> moderngl.Framebuffer:
        try:
            stack.callback((color := ctx.renderbuffer(self._size, samples=samples)).release)
            stack.callback((depth := ctx.depth_renderbuffer(self._size, samples=samples)).release)
            stack.callback((framebuffer := ctx.framebuffer(color, depth)).release)
        except moderngl.Error as error:
            raise SetupError(f"OpenGL cannot draw {self._size} with {samples} samples: {error}") from None
        return framebuffer

    def _with_straight_alpha(self, pixels: Array) -> Array:
        """Blending and resolving leave colours multiplied by alpha, and image files want them plain."""
        if self._background[3] < 1:
            alpha = pixels[..., 3]
            partial = (alpha > 0) & (alpha < 255)
            pixels[partial, :3] = np.minimum(pixels[partial, :3] * (255 / alpha[partial, None]) + 0.5, 255)
            pixels[alpha == 0, :3] = self._background[:3] * 255 + 0.5
        return pixels


def on_gl_thread(work: Callable[[moderngl.Context], T]) -> T:
    """Run `work` with our own context. A thread has one current context, so ours has its own thread."""
    with _starting:
        thread = _thread()
    return thread.submit(lambda: work(_context())).result()


_starting = threading.Lock()


@cache
def _thread() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, "meshgpu-gl")


@cache
def _context() -> moderngl.Context:
    attempts: list[dict[str, Any]] = [{}]
    if sys.platform == "linux":
        # Named outright, since looking them up needs ldconfig. The first device may be one we may not use.
        egl: dict[str, Any] = {"backend": "egl", "libgl": "libGL.so.1", "libegl": "libEGL.so.1"}
        attempts = [egl | {"device_index": index} for index in range(3)] + [{}] * bool(os.environ.get("DISPLAY"))
    problems = []
    for settings in attempts:
        try:
            with gl.default_context_kept():
                return moderngl.create_context(330, standalone=True, **settings)
        except Exception as error:  # glcontext raises plain exceptions
            problems.append(str(error))
    advice = f"install EGL and Mesa: {EGL_PACKAGES}" if sys.platform == "linux" else "update the graphics driver"
    raise SetupError(f"no OpenGL 3.3 context could be made ({problems[0]}); {advice}")


@cache
def _renderer(ctx: moderngl.Context) -> Renderer:
    """Kept, so that a series of thumbnails compiles each shader once."""
    return Renderer(ctx)


def _forget_parents_thread() -> None:
    for kept in (_thread, _context, _renderer):
        kept.cache_clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_parents_thread)

"""Framebuffers to draw into and read back from. All of this runs on the GL thread."""

from contextlib import ExitStack
from functools import cache
from typing import Any

import moderngl
import numpy as np

from meshgpu.errors import SetupError, UsageError
from meshgpu.geometry.arrays import Array


class Target:
    def __init__(self, ctx: moderngl.Context, size: tuple[int, int], channels: int, dtype: str, samples: int) -> None:
        """`dtype` is moderngl's "f1" for bytes, or "f4"."""
        if max(size) > (most := ctx.info["GL_MAX_RENDERBUFFER_SIZE"]):
            raise UsageError(f"this driver draws {most} pixels a side at most, not {max(size)}")
        self._ctx, self._dtype = ctx, dtype
        self._shape = size[1], size[0], channels
        samples = min(samples, ctx.max_samples) if samples > 1 else 0
        with ExitStack() as stack:

            def owned(made: Any) -> Any:
                stack.callback(made.release)
                return made

            try:
                color = owned(ctx.renderbuffer(size, channels, samples=samples, dtype=dtype))
                depth = owned(ctx.depth_renderbuffer(size, samples=samples))
                self._drawn = self._resolved = owned(ctx.framebuffer(color, depth))
                if samples:
                    self._resolved = owned(ctx.framebuffer(owned(ctx.renderbuffer(size, channels, dtype=dtype))))
            except moderngl.Error as error:
                raise SetupError(f"OpenGL cannot draw {size} with {samples} samples: {error}") from None
            self._owned = stack.pop_all()

    def release(self) -> None:
        _idle_framebuffer(self._ctx).use()  # or moderngl would go on binding the deleted one
        self._owned.close()

    def clear(self, color: Any) -> None:
        """It is in use afterwards."""
        self._drawn.use()
        self._drawn.clear(color=tuple(color))

    def resolve(self) -> None:
        """Average the samples, if there are several."""
        if self._resolved is not self._drawn:
            self._ctx.copy_framebuffer(self._resolved, self._drawn)

    def read(self) -> Array:
        """(H, W, channels), top row first, as a view."""
        pixels = np.empty(self._shape, np.uint8 if self._dtype == "f1" else np.float32)
        self._resolved.read_into(pixels, components=self._shape[2], dtype=self._dtype)
        return pixels[::-1]


@cache
def _idle_framebuffer(ctx: moderngl.Context) -> moderngl.Framebuffer:
    return ctx.simple_framebuffer((1, 1))

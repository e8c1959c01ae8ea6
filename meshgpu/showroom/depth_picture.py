"""A model's depth along the view, as a texture."""

from typing import Any

import moderngl

from meshgpu.data.pose import Pose
from meshgpu.geometry.arrays import Array
from meshgpu.gpu.model import Model
from meshgpu.render.renderer import DataRenderer
from meshgpu.render.shading.variants import DATA_SHADINGS


class DepthPicture:
    def __init__(self, ctx: moderngl.Context) -> None:
        self._ctx = ctx
        self._renderer = DataRenderer(ctx, shading=DATA_SHADINGS[0])
        self._owned: list[Any] = []

    def draw(
        self, size: tuple[int, int], model: Model, pose: Pose | None, transform: Array, view: Array, projection: Array
    ) -> moderngl.Texture:
        """It has 0 where nothing is. The framebuffer in use stays so."""
        ctx, in_use = self._ctx, self._ctx.fbo
        if not self._owned or self._owned[0].size != size:
            self._free()
            texture, depth = ctx.texture(size, 1, dtype="f4"), ctx.depth_renderbuffer(size)
            texture.filter, texture.repeat_x, texture.repeat_y = (moderngl.NEAREST, moderngl.NEAREST), False, False
            self._owned = [ctx.framebuffer(texture, depth), texture, depth]
        framebuffer, texture, _ = self._owned
        framebuffer.use()
        framebuffer.clear()
        with self._renderer.frame(view, projection):
            self._renderer.draw(model, transform, pose=pose)
        in_use.use()
        return texture

    def release(self) -> None:
        self._free()
        self._renderer.release()

    def _free(self) -> None:
        while self._owned:
            self._owned.pop().release()

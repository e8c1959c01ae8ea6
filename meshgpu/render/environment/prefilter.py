"""Blurs a panorama for every roughness, into one texture: a row of tiles, each a square of all directions."""

import math
from contextlib import ExitStack
from itertools import pairwise
from typing import Any

import moderngl
import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import ENVIRONMENT_UNIT
from meshgpu.gpu.device import Device
from meshgpu.gpu.plain_state import plain_state
from meshgpu.render.environment import kernels
from meshgpu.render.gl_state import CallerBindings, CallerRasterizer
from meshgpu.render.whole_screen import WholeScreen

# From tile 1 on, as shaders/environment.glsl and extensions/sheen.glsl read them.
_KERNELS = (*(kernels.ggx(tenths / 10) for tenths in range(1, 11)), kernels.sheen(0.4), kernels.sheen(1))
_SIDES = (256, 128, *[64] * 10)
_PYRAMID_SIDES = (512, 256, 128, 64, 64)
_WIDEST_SOURCE, _SHARPEST_SIDE = 2048, 1024
_ONE_LOOK = np.array([(0, 0, 1, 1)])


def reduced(pixels: Array, widest: int) -> Array:
    """No wider or higher than `widest`, with all of its light."""
    height, width = pixels.shape[:2]
    if (factor := math.ceil(max(height, width) / widest)) == 1:
        return pixels
    from PIL import Image

    size = max(width // factor, 1), max(height // factor, 1)
    return np.dstack(
        [np.asarray(Image.fromarray(band).resize(size, Image.Resampling.BOX)) for band in np.moveaxis(pixels, 2, 0)]
    )


def panorama_texture(device: Device, pixels: Array, dtype: str) -> moderngl.Texture:
    texture = device.ctx.texture(pixels.shape[1::-1], 3, np.ascontiguousarray(pixels, dtype), dtype=dtype)
    texture.repeat_y = False
    return texture


class Prefilter:
    def __init__(self, device: Device) -> None:
        self._device, self._gl = device, device.gl
        defines = f"MOST_TAPS={kernels.MOST_TAPS}"
        self._from_panorama = WholeScreen(device, "convolve.frag", defines, "FROM_PANORAMA")
        self._from_square = WholeScreen(device, "convolve.frag", defines)

    def tiles_of(self, pixels: Array) -> moderngl.Texture:
        device, functions = self._device, self._gl
        pixels, callers = reduced(pixels, _WIDEST_SOURCE), CallerRasterizer(functions, wireframe=False)
        sharp_side = min(max(pixels.shape[1] * 5 // 8, _SIDES[0]), _SHARPEST_SIDE)
        with ExitStack() as stack:
            stack.callback(CallerBindings(functions).restore)
            stack.enter_context(plain_state(device))
            stack.callback(callers.restore)
            framebuffer = functions.generate(functions.GenFramebuffers)
            stack.callback(functions.delete, functions.DeleteFramebuffers, framebuffer)
            panorama, tiles = panorama_texture(device, pixels, "f4"), self._blank(sum(_SIDES) + sharp_side, sharp_side)
            pyramid = [self._blank(side, side) for side in _PYRAMID_SIDES]
            coarse = panorama_texture(device, reduced(pixels, _PYRAMID_SIDES[0]), "f4")  # or a sun could be missed
            for texture in (panorama, coarse, *pyramid):
                stack.callback(gl.release, texture)
            functions.BindFramebuffer(gl.DRAW_FRAMEBUFFER, framebuffer)
            callers.set_blending(True)
            functions.BlendFuncSeparate(gl.ONE, gl.ONE, gl.ONE, gl.ONE)
            self._fill_pyramid(coarse, pyramid)
            self._draw_into(tiles)
            self._add(self._from_panorama, panorama, _ONE_LOOK, sum(_SIDES), sharp_side)
            for at, (kernel, side) in enumerate(zip(_KERNELS, _SIDES, strict=True)):
                for level, taps in kernels.pyramid_taps(kernel).items():
                    self._add(self._from_square, pyramid[level], taps, sum(_SIDES[:at]), side)
        device.label(gl.TEXTURE, tiles.glo, "meshgpu environment")
        return tiles

    def release(self) -> None:
        self._from_panorama.release()
        self._from_square.release()

    def _fill_pyramid(self, panorama: moderngl.Texture, pyramid: list[moderngl.Texture]) -> None:
        first = kernels.PYRAMID_SIGMAS[0]
        self._draw_into(pyramid[0])
        taps = kernels.even_taps(kernels.gaussian(first / 2), first)  # resampling adds the rest
        self._add(self._from_panorama, panorama, taps, 0, pyramid[0].width)
        for (source, sigma), (target, _) in pairwise(zip(pyramid, kernels.PYRAMID_SIGMAS, strict=True)):
            self._draw_into(target)
            taps = kernels.even_taps(kernels.gaussian(1.6 * sigma), 1.6 * sigma)
            self._add(self._from_square, source, taps, 0, target.width)

    def _blank(self, width: int, height: int) -> moderngl.Texture:
        return self._device.ctx.texture((width, height), 4, dtype="f4")

    def _draw_into(self, target: moderngl.Texture) -> None:
        self._gl.FramebufferTexture2D(gl.DRAW_FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, target.glo, 0)
        self._gl.ClearBufferfv(gl.COLOR, 0, bytes(16))

    def _add(self, shader: WholeScreen, source: moderngl.Texture, taps: Array, left: int, side: int) -> None:
        program: Any = shader.program
        source.use(ENVIRONMENT_UNIT)
        self._gl.BindSampler(ENVIRONMENT_UNIT, 0)
        self._gl.Viewport(left, 0, side, side)
        program["source"], program["side"] = ENVIRONMENT_UNIT, side
        for start in range(0, len(taps), kernels.MOST_TAPS):
            some = taps[start : start + kernels.MOST_TAPS].astype(np.float32)
            program["count"] = len(some)
            program["taps"].write(some.tobytes().ljust(16 * kernels.MOST_TAPS, b"\0"))
            shader.draw()

"""GL's default state, for drawing into textures of our own whatever the caller has set."""

from collections.abc import Iterator
from contextlib import contextmanager

from meshgpu.gpu import gl
from meshgpu.gpu.device import Device

_SWITCHES = (
    *(gl.BLEND, gl.CULL_FACE, gl.DEPTH_CLAMP, gl.DEPTH_TEST, gl.LINE_SMOOTH),
    *(gl.POLYGON_OFFSET_FILL, gl.POLYGON_SMOOTH, gl.RASTERIZER_DISCARD, gl.SCISSOR_TEST),
)
_DEFAULT_CLIPPING = [gl.LOWER_LEFT, gl.NEGATIVE_ONE_TO_ONE]


@contextmanager
def plain_state(device: Device) -> Iterator[None]:
    """Afterwards the caller's is back, with its draw framebuffer and its viewport."""
    functions, integer = device.gl, device.gl.integer
    switches = {switch: integer(switch) for switch in _SWITCHES}
    framebuffer, depth_function, depth_mask, polygon_mode = map(
        integer, (gl.DRAW_FRAMEBUFFER_BINDING, gl.DEPTH_FUNC, gl.DEPTH_WRITEMASK, gl.POLYGON_MODE)
    )
    viewport, color_mask = map(functions.integers, (gl.VIEWPORT, gl.COLOR_WRITEMASK))
    depth_range = functions.floats(gl.DEPTH_RANGE)
    (point_size, _), (line_width, _) = map(functions.floats, (gl.POINT_SIZE, gl.LINE_WIDTH))
    clipping = [*map(integer, (gl.CLIP_ORIGIN, gl.CLIP_DEPTH_MODE))] if device.has_clip_control else _DEFAULT_CLIPPING

    for switch in _SWITCHES:
        functions.Disable(switch)
    functions.DepthFunc(gl.LESS)
    functions.DepthMask(True)
    functions.DepthRange(0, 1)
    functions.PointSize(1)
    functions.LineWidth(1)
    functions.PolygonMode(gl.FRONT_AND_BACK, gl.FILL)
    functions.ColorMaski(0, True, True, True, True)
    if clipping != _DEFAULT_CLIPPING:
        functions.ClipControl(*_DEFAULT_CLIPPING)
    try:
        yield
    finally:
        for switch, is_on in switches.items():
            (functions.Enable if is_on else functions.Disable)(switch)
        functions.BindFramebuffer(gl.DRAW_FRAMEBUFFER, framebuffer)
        functions.Viewport(*viewport)
        functions.DepthFunc(depth_function)
        functions.DepthMask(depth_mask)
        functions.DepthRange(*depth_range)
        functions.PointSize(point_size)
        functions.LineWidth(line_width)
        functions.PolygonMode(gl.FRONT_AND_BACK, polygon_mode)
        functions.ColorMaski(0, *color_mask)
        if clipping != _DEFAULT_CLIPPING:
            functions.ClipControl(*clipping)

"""The 3D view: the model over a backdrop, with its edges, the grid and the axes."""

import math
from dataclasses import dataclass
from typing import Any

import moderngl
import numpy as np
import PIL.Image

from meshgpu.geometry.arrays import Array
from meshgpu.offscreen.screen import POINT_SIZE
from meshgpu.render.framing import Orbit
from meshgpu.render.renderer import Renderer
from meshgpu.render.shading.programs import Shading
from meshgpu.render.stats import Stats
from meshgpu.viewer.session import Session

_COLORED_VERTEX = """#version 330 core
uniform mat4 matrix;
in vec3 position;
in vec4 color;
out vec4 v_color;
void main() { gl_Position = matrix * vec4(position, 1.0); v_color = color; }
"""
_COLORED_FRAGMENT = """#version 330 core
in vec4 v_color;
out vec4 out_color;
void main() { out_color = v_color; }
"""
_HIGHLIGHT_VERTEX = """#version 330 core
#include "meshgpu/camera"
#include "meshgpu/skinning"
uniform mat4 m_model;
layout(location = 0) in vec3 in_position;
out vec4 v_color;
void main() {
    vec3 position = in_position, normal = vec3(0.0);
    mg_morph(position, normal);
    gl_Position = mg_camera.view_projection * vec4((m_model * mg_skin() * vec4(position, 1.0)).xyz, 1.0);
    v_color = vec4(1.0, 0.58, 0.1, 1.0);
}
"""
_LOW, _HIGH = (0.15, 0.16, 0.19, 1), (0.33, 0.35, 0.4, 1)
_BACKDROP = np.array([(-1, -1, 0, *_LOW), (1, -1, 0, *_LOW), (-1, 1, 0, *_HIGH), (1, 1, 0, *_HIGH)])
_AXIS_COLORS = np.array([(0.95, 0.25, 0.25, 1), (0.35, 0.85, 0.3, 1), (0.3, 0.5, 1, 1)])


@dataclass
class Style:
    shading: Shading = "pbr"
    edges: bool = False
    grid: bool = False
    axes: bool = False


class Stage:
    """Draws into `texture` through its own multisampled framebuffer, since a window may get none."""

    def __init__(self, ctx: moderngl.Context) -> None:
        self.stats = Stats()
        self.texture: Any = None
        self._ctx = ctx
        self._renderer = Renderer(ctx)
        self._targets: list[Any] = []
        self._program: Any = ctx.program(_COLORED_VERTEX, _COLORED_FRAGMENT)
        self._highlight = ctx.program(_HIGHLIGHT_VERTEX, _COLORED_FRAGMENT)
        self._vertices = ctx.buffer(reserve=1 << 18, dynamic=True)
        self._shapes = ctx.vertex_array(self._program, [(self._vertices, "3f 4f", "position", "color")])

    def draw(self, size: tuple[int, int], scale: float, session: Session, orbit: Orbit, style: Style) -> None:
        ctx, aspect = self._ctx, size[0] / size[1]
        multisampled, resolved = self._framebuffers(size)
        multisampled.use()
        multisampled.clear()
        ctx.enable_only(moderngl.NOTHING)
        self._draw_shapes(_BACKDROP, np.eye(4), moderngl.TRIANGLE_STRIP)
        if session.model:
            ctx.point_size = POINT_SIZE * scale
            self._draw_model(session, orbit, aspect, style)
        if session.model and style.grid:
            ctx.enable_only(moderngl.BLEND | moderngl.DEPTH_TEST)
            self._draw_shapes(_grid(orbit), orbit.view() @ orbit.projection(aspect), moderngl.LINES)
        if style.axes:
            ctx.enable_only(moderngl.NOTHING)
            self._draw_shapes(_axes(orbit, size, scale), np.eye(4), moderngl.TRIANGLES)
        ctx.copy_framebuffer(resolved, multisampled)

    def picture(self) -> PIL.Image.Image:
        pixels = PIL.Image.frombytes("RGBA", self.texture.size, self.texture.read()).convert("RGB")
        return pixels.transpose(PIL.Image.Transpose.FLIP_TOP_BOTTOM)

    def _draw_model(self, session: Session, orbit: Orbit, aspect: float, style: Style) -> None:
        ctx, renderer, model = self._ctx, self._renderer, session.model
        assert model

        def draw(shading: Shading, **how: Any) -> None:
            renderer.shading = shading
            with renderer.frame(orbit.view(), orbit.projection(aspect)):
                renderer.draw(model, orbit.transform, **how)

        picked = session.picked_pose()
        ctx.polygon_offset = (1, 1) if style.edges or picked else (0, 0)  # so that lines win over faces
        draw(style.shading, pose=session.pose())
        self.stats = renderer.stats
        ctx.polygon_offset = 0, 0
        ctx.depth_func = "<="
        if style.edges:
            draw("edges", pose=session.pose())
        if picked:
            draw("edges", pose=picked, program=self._highlight)
        ctx.depth_func = "<"

    def _draw_shapes(self, vertices: Array, matrix: Array, mode: Any) -> None:
        self._vertices.write(vertices.astype("f4").tobytes())
        self._program["matrix"].write(matrix.astype("f4").tobytes())
        self._shapes.render(mode, len(vertices))

    def _framebuffers(self, size: tuple[int, int]) -> list[Any]:
        ctx = self._ctx
        if self.texture is None or self.texture.size != size:
            for target in self._targets:
                target.release()
            samples = min(4, ctx.max_samples)
            color, depth = (ctx.renderbuffer(size, samples=samples), ctx.depth_renderbuffer(size, samples=samples))
            self.texture = ctx.texture(size, 4)
            self._targets = [ctx.framebuffer(color, depth), ctx.framebuffer(self.texture), color, depth, self.texture]
        return self._targets[:2]


def _grid(orbit: Orbit) -> Array:
    """Lines under the model, a power of ten apart, that fade with distance. Each is cut up so that it can."""
    reach = 2.2 * orbit.radius
    step = 10 ** math.floor(math.log10(reach / 3))
    offsets = [(np.arange(-31, 32) + round(centre / step)) * step - centre for centre in orbit.centre[[0, 2]]]
    along = np.repeat(np.linspace(-reach, reach, 17), 2)[1:-1]
    lengthwise, crosswise = np.meshgrid(offsets[0], along, indexing="ij"), np.meshgrid(along, offsets[1])
    x, z = (np.concatenate([a.ravel(), b.ravel()]) for a, b in zip(lengthwise, crosswise, strict=True))
    alpha = 0.4 * np.clip(1 - np.hypot(x, z) / reach, 0, 1)
    floor = np.full_like(x, -orbit.half_size[1] - 1e-3 * orbit.radius)
    return np.column_stack([x, floor, z, np.full((len(x), 3), 0.85), alpha])


def _axes(orbit: Orbit, size: tuple[int, int], scale: float) -> Array:
    """Three tapering arms in the bottom right corner: x red, y green, z blue."""
    vertices = []
    for axis in np.argsort(orbit.axes[2]):
        tip = orbit.axes[:2, axis] * 46
        if np.hypot(*tip) < 1:
            continue  # seen end on; with such an empty triangle llvmpipe drops the other two as well
        side = np.array([-tip[1], tip[0]]) / np.hypot(*tip) * 3.5
        for corner in (side, -side, tip):
            x, y = (corner * scale + (size[0] - 62 * scale, 62 * scale)) / size * 2 - 1
            vertices.append((x, y, 0, *_AXIS_COLORS[axis]))
    return np.array(vertices)

"""Gives a point cloud a shape: what is far is dimmed, and so is what lies behind its neighbours (eye-dome lighting)."""

from typing import Any

import moderngl
import numpy as np

from meshgpu.data.model_data import ModelData
from meshgpu.data.pose import Pose
from meshgpu.geometry.arrays import Array
from meshgpu.gpu.device import Device
from meshgpu.gpu.model import Model
from meshgpu.render.framing import Orbit
from meshgpu.render.whole_screen import WholeScreen
from meshgpu.showroom.depth_picture import DepthPicture

_MULTIPLYING: Any = moderngl.ZERO, moderngl.SRC_COLOR, moderngl.ZERO, moderngl.ONE


def is_plain_cloud(data: ModelData) -> bool:
    """Whether it has only points, and nothing that would shade them."""
    is_cloud = bool(data.submeshes) and all(submesh.primitive == "points" for submesh in data.submeshes)
    return is_cloud and data.colors is None and not data.normals[:: len(data.normals) // 1000 + 1].any()


class DepthCues:
    def __init__(self, ctx: moderngl.Context) -> None:
        self._ctx = ctx
        self._depths = DepthPicture(ctx)
        self._shader = WholeScreen(Device.of(ctx), "depth_cues.frag")

    def draw(self, model: Model, pose: Pose | None, orbit: Orbit, view: Array, projection: Array) -> None:
        """Darkens the picture in the framebuffer."""
        ctx, size = self._ctx, self._ctx.fbo.size
        # An orthographic camera may be inside the model, and a depth of 0 or less would mean nothing.
        back = 0.0 if projection[2, 3] else 2 * orbit.radius + abs(view[3, 2])
        stepped = np.eye(4)
        stepped[3, 2] = -back
        self._depths.draw(size, model, pose, orbit.transform, view @ stepped, np.linalg.inv(stepped) @ projection).use(
            0
        )
        middle, half_depth = back - view[3, 2], float(np.abs(view[:3, 2]) @ orbit.half_size) + 0.1 * orbit.radius
        program: Any = self._shader.program
        program["depth_range"] = max(middle - half_depth, 0), middle + half_depth
        program["reach"] = ctx.point_size / size[0], ctx.point_size / size[1]
        program["spacing"] = (
            np.array([abs(projection[2, 3]), projection[3, 3]]) * 2 * ctx.point_size / (projection[1, 1] * size[1])
        )
        ctx.enable_only(moderngl.BLEND)
        ctx.blend_func = _MULTIPLYING
        self._shader.draw()
        ctx.enable_only(moderngl.NOTHING)
        ctx.blend_func = moderngl.SRC_ALPHA, moderngl.ONE_MINUS_SRC_ALPHA

    def release(self) -> None:
        self._depths.release()
        self._shader.release()

"""The uniform blocks that hold for a whole frame: the camera and the lights."""

import struct
from itertools import accumulate
from typing import Any

from meshgpu.gpu import gl
from meshgpu.gpu.bindings import CAMERA_BINDING, LIGHTS_BINDING
from meshgpu.gpu.device import Device
from meshgpu.gpu.streams import Stream
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.shadow_views import MOST_CASCADES, ShadowView
from meshgpu.render.shading.sources import block_layout

_CAMERA = struct.Struct("64s 64s 16f 4f")  # as in camera.glsl


class FrameBlocks:
    def __init__(self, device: Device) -> None:
        self._gl = device.gl
        self._camera = Stream(device, "meshgpu camera")
        self._lights = Stream(device, "meshgpu lights")
        self._written_camera: Camera | None = None
        self._members: dict[str, Any] = {}
        self._shadow_views: dict[int, list[ShadowView]] = {}
        self._written_lights: object = None

    def set_lights(self, members: dict[str, Any]) -> None:
        self._members, self._shadow_views = members, {}

    def set_shadows(self, views: dict[int, list[ShadowView]]) -> None:
        """By their light's index."""
        self._shadow_views = views

    def bind(self, camera: Camera) -> None:
        if camera is not self._written_camera:
            self._camera.write(_CAMERA.pack(camera.view, camera.projection, *camera.view_projection, *camera.eye))
            self._written_camera = camera
        if (lights := (self._members, self._shadow_views)) != self._written_lights:
            views = [self._shadow_views.get(light, []) for light in range(max(self._shadow_views, default=-1) + 1)]
            shadows = list(map(_shadow_members, views, accumulate(map(len, views), initial=0)))
            self._lights.write(block_layout("lights").pack(**self._members, shadows=shadows))
            self._written_lights = lights
        self._gl.BindBufferBase(gl.UNIFORM_BUFFER, CAMERA_BINDING, self._camera.buffer.glo)
        self._gl.BindBufferBase(gl.UNIFORM_BUFFER, LIGHTS_BINDING, self._lights.buffer.glo)

    def release(self) -> None:
        self._camera.release()
        self._lights.release()


def _shadow_members(views: list[ShadowView], first_layer: int) -> dict[str, Any]:
    """A light's cascades look the same way, so they differ only by a scale and a shift."""
    if not views:
        return {}
    matrices, unused = [view.from_world() for view in views], [0.0] * (MOST_CASCADES - len(views))
    scales = [views[-1].texel / view.texel for view in views]
    x, y = zip(
        *[own[3, :2] - scale * matrices[-1][3, :2] for own, scale in zip(matrices, scales, strict=True)], strict=True
    )
    rows = {"scales": scales, "shifts_x": x, "shifts_y": y, "texels": [view.texel for view in views]}
    members: dict[str, Any] = {"from_world": matrices[-1], "first_layer": first_layer, "reach": views[0].reach}
    return members | {name: [*row, *unused] for name, row in rows.items()}

"""The uniform blocks that hold for a whole frame: the camera and the lights."""

import struct
from typing import Any

from meshgpu.gpu import gl
from meshgpu.gpu.bindings import CAMERA_BINDING, LIGHTS_BINDING
from meshgpu.gpu.device import Device
from meshgpu.gpu.streams import Stream
from meshgpu.render.plan.camera import Camera
from meshgpu.render.shading.lights import Lighting, lighting_members
from meshgpu.render.shading.sources import block_layout

_CAMERA = struct.Struct("64s 64s 16f 4f")  # as in camera.glsl


class FrameBlocks:
    def __init__(self, device: Device) -> None:
        self._gl = device.gl
        self._camera = Stream(device, "meshgpu camera")
        self._lights = Stream(device, "meshgpu lights")
        self._written_camera: Camera | None = None
        self._written_lights: dict[str, Any] = {}

    def write(self, camera: Camera, lighting: Lighting) -> None:
        if (lights := lighting_members(lighting)) != self._written_lights:
            self._lights.write(block_layout("lights").pack(**lights))
            self._written_lights = lights
        if camera is not self._written_camera:
            self._camera.write(_CAMERA.pack(camera.view, camera.projection, *camera.view_projection, *camera.eye))
            self._written_camera = camera

    def bind(self) -> None:
        self._gl.BindBufferBase(gl.UNIFORM_BUFFER, CAMERA_BINDING, self._camera.buffer.glo)
        self._gl.BindBufferBase(gl.UNIFORM_BUFFER, LIGHTS_BINDING, self._lights.buffer.glo)

    def release(self) -> None:
        self._camera.release()
        self._lights.release()

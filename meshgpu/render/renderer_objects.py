"""The GL objects of one renderer. Those of a feature stay empty until a frame uses it."""

from typing import Any

from meshgpu.gpu.device import Device
from meshgpu.gpu.streams import Stream
from meshgpu.render.backdrop import Backdrop
from meshgpu.render.environment.maps import EnvironmentMaps
from meshgpu.render.environment.sky import Sky
from meshgpu.render.shading.frame_blocks import FrameBlocks
from meshgpu.render.shading.programs import Programs
from meshgpu.render.shadow_maps import ShadowMaps


class RendererObjects:
    def __init__(self, device: Device) -> None:
        self.device = device
        self.programs = Programs(device)
        self.blocks = FrameBlocks(device)
        self.instance_matrices = Stream(device, "meshgpu instances")
        self.instance_rows = Stream(device, "meshgpu instance rows")
        self.pose_tables: list[Stream] = []
        self.backdrop = Backdrop(device)
        self.environments = EnvironmentMaps(device)
        self.sky = Sky(device)
        self.shadow_maps = ShadowMaps(device)

    def write_pose_tables(self, tables: list[bytes]) -> None:
        while len(self.pose_tables) < len(tables):
            self.pose_tables.append(Stream(self.device, "meshgpu poses"))
        for stream, content in zip(self.pose_tables, tables, strict=False):
            stream.write(content)

    def release(self) -> None:
        owned: list[Any] = [self.programs, self.blocks, self.backdrop, self.environments, self.sky, self.shadow_maps]
        for each in (*owned, self.instance_matrices, self.instance_rows, *self.pose_tables):
            each.release()

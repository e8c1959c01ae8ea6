"""The GL objects of one renderer. Those of a feature stay empty until a frame uses it."""

from meshgpu.gpu.device import Device
from meshgpu.gpu.fence import Fence
from meshgpu.gpu.streams import Stream
from meshgpu.render.backdrop import Backdrop
from meshgpu.render.environment.maps import EnvironmentMaps
from meshgpu.render.environment.sky import Sky
from meshgpu.render.shading.frame_blocks import FrameBlocks
from meshgpu.render.shading.programs import Variants
from meshgpu.render.shadow_maps import ShadowMaps


class RendererObjects:
    def __init__(self, device: Device) -> None:
        self.device = device
        self.variants = Variants(device)
        self.blocks = FrameBlocks(device)
        self.instance_matrices = Stream(device, "meshgpu instances")
        self.instance_rows = Stream(device, "meshgpu instance rows")
        self.fence = Fence(device.gl)
        self.backdrop = Backdrop(device)
        self.environments = EnvironmentMaps(device)
        self.sky = Sky(device)
        self.shadow_maps = ShadowMaps(device)

    def release(self) -> None:
        for owned in vars(self).values():
            if owned is not self.device:
                owned.release()

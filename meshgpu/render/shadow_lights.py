"""The lights that cast a frame's shadows, as they were when it began."""

import numpy as np

from meshgpu.data.lights import DirectionalLight, SpotLight
from meshgpu.gpu import gl
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.shadow_views import Boxes, ShadowView, directional_views, spot_views
from meshgpu.render.plan.tables import OPEN_CASTER, RECEIVER, SOLID_CASTER, Copies
from meshgpu.render.shading.lights import Lighting

_RESOLUTIONS = 512, 2048  # the least and the most that follow from the viewport


class ShadowLights:
    def __init__(self, lights: dict[int, DirectionalLight | SpotLight], lighting: Lighting) -> None:
        self._lights, self._exposure = lights, float(lighting.exposure)
        self._distance, self._resolution = lighting.shadow_distance, lighting.shadow_resolution

    def resolution(self, functions: gl.Functions) -> int:
        if self._resolution:
            return int(self._resolution)
        longer_side = max(functions.integers(gl.VIEWPORT)[2:])
        return min(max(1 << (longer_side - 1).bit_length(), _RESOLUTIONS[0]), _RESOLUTIONS[1])

    def views(self, copies: Copies, camera: Camera, resolution: int) -> dict[int, list[ShadowView]]:
        """By their light's index."""
        casters, drawn = _boxes(copies, SOLID_CASTER | OPEN_CASTER), _boxes(copies, RECEIVER)
        if casters is None or drawn is None:
            return {}
        return {
            at: spot_views(light, casters, resolution, self._exposure)
            if isinstance(light, SpotLight)
            else directional_views(light, camera, casters, drawn, resolution, self._distance)
            for at, light in self._lights.items()
        }


def _boxes(copies: Copies, passes: int) -> Boxes | None:
    chosen = (copies.passes & passes).nonzero()[0]
    boxes = copies.boxes.T.take(chosen, axis=0)[:, None]
    is_usable = len(chosen) and np.isfinite(boxes).all()
    return Boxes(boxes[..., :3], boxes[..., 3:], copies.matrices.take(chosen, axis=0)) if is_usable else None

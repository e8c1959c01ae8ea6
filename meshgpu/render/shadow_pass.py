"""A frame's shadows: gathers the casters, and draws those maps that differ from the last frame's."""

from copy import copy
from typing import NamedTuple

import numpy as np

from meshgpu.data.lights import DirectionalLight, SpotLight
from meshgpu.gpu import gl
from meshgpu.gpu.plain_state import plain_state
from meshgpu.render.command_buffer import CommandBuffer
from meshgpu.render.draw_queue import DrawQueue, PropPlan, Sorted
from meshgpu.render.plan.blended import plan_blended
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.opaque import plan_opaque
from meshgpu.render.plan.shadow_views import Copies, ShadowView, directional_views, spot_views
from meshgpu.render.renderer_objects import RendererObjects
from meshgpu.render.shading.lights import Lighting
from meshgpu.render.stats import Stats
from meshgpu.render.submitter import Submitter

_RESOLUTIONS = 512, 2048  # the least and the most that follow from the viewport


class DrawnShadows(NamedTuple):
    """What the maps hold, and the plans that drew them."""

    casters: tuple[object, ...] = ()
    views: tuple[ShadowView, ...] = ()
    solid_props: PropPlan = PropPlan()
    open_props: PropPlan = PropPlan()


class ShadowPass:
    def __init__(self, lights: dict[int, DirectionalLight | SpotLight], lighting: Lighting, camera: Camera) -> None:
        self.solid_casters, self.open_casters, self.mere_receivers = DrawQueue(), DrawQueue(), DrawQueue()
        self._lights, self._camera = lights, camera
        self._distance, self._resolution = lighting.shadow_distance, lighting.shadow_resolution
        self._exposure = float(lighting.exposure)

    def draw(self, objects: RendererObjects, submitter: Submitter, before: DrawnShadows) -> DrawnShadows:
        """Also tells the shaders where the maps look."""
        resolution = int(self._resolution or _resolution_for(objects.device.gl.integers(gl.VIEWPORT)))
        by_light = self._views(resolution)
        submitter.use_shadows(by_light)
        views = tuple(view for some in by_light.values() for view in some)
        casters = tuple(map(copy, self.solid_casters.content() + self.open_casters.content()))  # the queues may grow
        is_kept = objects.shadow_maps.reserve(resolution, len(views) or 1) and casters == before.casters
        stale = {at: view for at, view in enumerate(views) if not is_kept or before.views[at : at + 1] != (view,)}
        if not stale:
            return before._replace(casters=casters, views=views)
        solids, others = self.solid_casters.sorted(before.solid_props), self.open_casters.sorted(before.open_props)
        with plain_state(objects.device):
            for layer, view in stale.items():
                objects.shadow_maps.start_layer(layer)
                camera = view.camera()
                if self.solid_casters:  # a spot light may be inside one
                    submitter.submit_casters(_commands(solids, camera), camera, culls=not camera.is_perspective)
                if self.open_casters:
                    submitter.submit_casters(_commands(others, camera), camera, culls=False)
        return DrawnShadows(casters, views, solids.plan, others.plan)

    def _views(self, resolution: int) -> dict[int, list[ShadowView]]:
        casters = _copies(self.solid_casters, self.open_casters)
        drawn = _copies(self.solid_casters, self.open_casters, self.mere_receivers) if self.mere_receivers else casters
        if casters is None or drawn is None:
            return {}
        return {
            at: spot_views(light, casters, resolution, self._exposure)
            if isinstance(light, SpotLight)
            else directional_views(light, self._camera, casters, drawn, resolution, self._distance)
            for at, light in self._lights.items()
        }


def _resolution_for(viewport: tuple[int, ...]) -> int:
    return min(max(1 << (max(viewport[2:]) - 1).bit_length(), _RESOLUTIONS[0]), _RESOLUTIONS[1])


def _copies(*queues: DrawQueue) -> Copies | None:
    """None without any, or with NaN, of which planning the frame itself will tell."""
    if not (listed := [queue.boxes_and_matrices() for queue in queues if queue]):
        return None
    boxes, matrices = map(np.concatenate, zip(*listed, strict=True))
    is_usable = np.isfinite(matrices).all() and np.isfinite(boxes).all()
    return Copies(boxes[:, None, :3], boxes[:, None, 3:], matrices) if is_usable else None


def _commands(casters: Sorted, camera: Camera) -> CommandBuffer:
    uncounted = Stats()
    clear = [batch for batch in casters.batches if batch[0][0].has_blended_parts]
    opaque = plan_opaque(casters.batches, camera, uncounted)
    blended = plan_blended(clear, camera, uncounted) if clear else []
    return CommandBuffer(casters.prop_commands(camera, uncounted), opaque, blended, sort=True)

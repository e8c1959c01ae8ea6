"""Draws one model with all that a `Style` puts around it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import moderngl

from meshgpu.data.pose import Pose
from meshgpu.gpu.model import Model
from meshgpu.render.framing import Orbit
from meshgpu.render.renderer import Renderer
from meshgpu.showroom.depth_cues import DepthCues, is_plain_cloud
from meshgpu.showroom.ground_shadow import GroundShadow
from meshgpu.showroom.style import Style, lighting_for, view_and_projection


def shows_depth_cues(style: Style, model: Model) -> bool:
    return style.shading == "pbr" and is_plain_cloud(model.data) if style.depth_cues is None else style.depth_cues


class Showroom:
    def __init__(self, ctx: moderngl.Context) -> None:
        self._ctx = ctx

    def draw(
        self, renderer: Renderer, model: Model | None, pose: Pose | None, orbit: Orbit, style: Style, scale: float = 1
    ) -> None:
        """Into the framebuffer in use. `scale` is its pixels for each point. The renderer's stats are the model's."""
        width, height = self._ctx.fbo.size
        camera, lighting = view_and_projection(style, pose, orbit, width / height), lighting_for(style, pose, orbit)
        self._ctx.point_size = style.point_size * scale
        has_ground = model and style.ground_shadow and style.shading == "pbr"
        if model and has_ground:
            self._ground_shadow.update(model, pose, orbit)
        if has_ground or style.sky:  # in a frame of their own, so that glass has them behind it
            self._behind.shading, self._behind.lighting = style.shading, replace(lighting, lights=[], sky=style.sky)
            with self._behind.frame(*camera):
                if has_ground:
                    self._ground_shadow.draw(self._behind)
        if model:
            renderer.shading, renderer.lighting = style.shading, lighting
            with renderer.frame(*camera):
                renderer.draw(model, orbit.transform, pose=pose)
            if shows_depth_cues(style, model):
                self._depth_cues.draw(model, pose, orbit, *camera)

    def release(self) -> None:
        made: list[Any] = [vars(self).pop(name, None) for name in ("_behind", "_ground_shadow", "_depth_cues")]
        for owned in filter(None, made):
            owned.release()

    @cached_property
    def _behind(self) -> Renderer:
        return Renderer(self._ctx)

    @cached_property
    def _ground_shadow(self) -> GroundShadow:
        return GroundShadow(self._ctx)

    @cached_property
    def _depth_cues(self) -> DepthCues:
        return DepthCues(self._ctx)

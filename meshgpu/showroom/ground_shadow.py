"""The soft shadow that light from all around leaves under a model: dark where it touches, wider where it is high."""

import moderngl
import numpy as np
from PIL import Image, ImageFilter
from pyrr import matrix44

from meshgpu.data.material import Material, Texture
from meshgpu.data.model_data import ModelData
from meshgpu.data.pose import Pose
from meshgpu.geometry.arrays import Array
from meshgpu.gpu.model import Model
from meshgpu.loading import load_model
from meshgpu.render.framing import Orbit
from meshgpu.render.renderer import Renderer
from meshgpu.showroom.depth_picture import DepthPicture

_SIDE = 192
# For what is below each height: its blur and its darkness. Lengths are in the model's radius.
_LAYERS = ((0.04, 0.015, 0.55), (0.2, 0.05, 0.45), (0.7, 0.12, 0.45), (2.1, 0.22, 0.35))
_MARGIN, _GAP = 0.6, 0.002
_CORNERS = np.array([(-1, 0, -1), (-1, 0, 1), (1, 0, 1), (1, 0, -1)])


class GroundShadow:
    def __init__(self, ctx: moderngl.Context) -> None:
        self._from_below = DepthPicture(ctx)
        self._texture = ctx.texture((_SIDE, _SIDE), 1, dtype="f4")
        opacity = Texture(self._texture, wrap=("clamp", "clamp"), mip_filter=None)
        black = Material(
            "ground", (0, 0, 0, 1), alpha_mode="blend", double_sided=False, unlit=True, opacity_texture=opacity
        )
        square = ModelData.from_arrays(_CORNERS, [range(4)], texcoords=_CORNERS[:, ::2] / 2 + 0.5, material=black)
        self._ground = load_model(square, ctx)
        self._drawn_for: object = None
        self._place = np.eye(4)

    def update(self, model: Model, pose: Pose | None, orbit: Orbit) -> None:
        """Outside a frame. It depends on no camera, so orbiting costs nothing."""
        state = model, pose, model.data.variant, orbit.centre.tolist(), orbit.half_size.tolist()
        if state == self._drawn_for:
            return
        self._drawn_for, radius = state, orbit.radius
        reach, floor = max(orbit.half_size[::2]) + _MARGIN * radius, -orbit.half_size[1] - _GAP * radius
        view = matrix44.create_look_at((0, floor, 0), (0, floor + radius, 0), (0, 0, 1))
        projection = matrix44.create_orthogonal_projection(-reach, reach, -reach, reach, 0, 2.1 * radius)
        depths = self._from_below.draw((_SIDE, _SIDE), model, pose, orbit.transform, view, projection)
        heights = np.frombuffer(depths.read(), np.float32).reshape(_SIDE, _SIDE) / radius
        self._texture.write(_darkness(heights, float(_SIDE * radius / (2 * reach))).astype(np.float32))
        self._place = np.diag([reach, reach, reach, 1])
        self._place[3, 1] = floor

    def draw(self, renderer: Renderer) -> None:
        renderer.draw(self._ground, self._place)

    def release(self) -> None:
        for owned in (self._ground, self._texture, self._from_below):
            owned.release()


def _darkness(heights: Array, texels_per_radius: float) -> Array:
    light = np.ones(heights.shape)
    for height, blur, darkness in _LAYERS:
        covered = Image.fromarray(((heights > 0) & (heights < height)) * np.uint8(255))
        light *= 1 - darkness / 255 * np.asarray(covered.filter(ImageFilter.GaussianBlur(blur * texels_per_radius)))
    return 1 - light

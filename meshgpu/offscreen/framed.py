"""`render_image`: one picture of one model, framed if no camera is given."""

from collections.abc import Sequence
from typing import Unpack

from meshgpu.data.matrices import MatrixLike
from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.pose import Pose, snapshot_of
from meshgpu.geometry.arrays import Array
from meshgpu.loading import data_of
from meshgpu.offscreen.screen import BACKGROUND, Offscreen
from meshgpu.read.files.source import Source
from meshgpu.read.options import ReadOptions
from meshgpu.render.framing import Orbit, outline, projection_for_view
from meshgpu.render.shading.lights import Lighting
from meshgpu.render.shading.variants import Shading


def render_image(
    source: Source | ModelData,
    *,
    size: tuple[int, int] = (800, 600),
    view: MatrixLike | None = None,
    projection: MatrixLike | None = None,
    shading: Shading = "pbr",
    background: Sequence[float] = BACKGROUND,
    samples: int = 4,
    pose: Pose | None = None,
    lighting: Lighting | None = None,
    **read_options: Unpack[ReadOptions],
) -> Array:
    """A picture of the model as (H, W, 4) uint8, top row first, with straight alpha.

    `size` is (width, height) and `background` RGBA in 0..1. Without a `view` the model is framed.
    `samples=0` turns anti-aliasing off. A context of the caller's is left untouched.
    """
    screen = Offscreen(size, samples=samples, shading=shading, lighting=lighting, background=background)
    aspect = size[0] / size[1]
    data = data_of(source, read_options)
    snapshot_of(pose, geometry_of(data))  # a wrong pose is an error before anything else uses it
    transform = None
    if view is None:
        orbit = Orbit.around(outline(data, pose), aspect)
        view, transform = orbit.view(), orbit.transform
        projection = orbit.projection(aspect) if projection is None else projection
    elif projection is None:
        projection = projection_for_view(view, pose.bounds if pose else data.bounds, aspect)
    with screen:
        color = screen.render((screen.load(data), transform, pose), view, projection).color
    assert color is not None
    return color

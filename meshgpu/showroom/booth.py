"""A showroom without a window."""

from collections.abc import Iterable, Sequence

import moderngl

from meshgpu.data.model_data import ModelData
from meshgpu.data.pose import Pose
from meshgpu.geometry.arrays import Array
from meshgpu.offscreen.gl_thread import on_gl_thread
from meshgpu.offscreen.screen import Offscreen
from meshgpu.render.framing import Orbit
from meshgpu.render.renderer import Renderer
from meshgpu.showroom.showroom import Showroom
from meshgpu.showroom.style import Style


class Booth(Offscreen):
    def __init__(self, size: tuple[int, int], samples: int, background: Sequence[float]) -> None:
        super().__init__(size, samples=samples, background=background)
        self._showroom: Showroom | None = None

    def pictures(self, data: ModelData, shots: Iterable[tuple[Orbit, Pose]], style: Style) -> list[Array]:
        def take(ctx: moderngl.Context) -> list[Array]:
            showroom = self._showroom = self._showroom or Showroom(ctx)

            def picture(orbit: Orbit, pose: Pose) -> Array:
                def draw(renderer: Renderer) -> None:
                    showroom.draw(renderer, model, pose, orbit, style)

                return self._read_colors(self._draw_colors(ctx, draw))

            with self.load(data) as model:
                return [picture(*shot) for shot in shots]

        return on_gl_thread(take)

    def release(self) -> None:
        if showroom := self._showroom:
            on_gl_thread(lambda _: showroom.release())
        super().release()

"""Instances in moderngl-window, with its PyGLM matrices: python examples/in_moderngl_window.py"""

from pathlib import Path

import moderngl_window
from pyglm import glm

import meshgpu


class Archipelago(moderngl_window.WindowConfig):
    title = "meshgpu example"
    window_size, aspect_ratio = (800, 600), None

    def __init__(self, **settings):
        super().__init__(**settings)
        self.renderer = meshgpu.Renderer(self.ctx)
        self.island = meshgpu.load_model(Path(__file__).parent.parent / "assets/lighthouse.obj", self.ctx)
        self.places = [glm.translate(glm.vec3(x, 0, z)) for x in (-9, 0, 9) for z in (-9, 0, 9)]

    def on_render(self, time, frame_time):
        view = glm.lookAt((0, 16, 28), (0, 0, 0), (0, 1, 0))
        projection = glm.perspective(glm.radians(40), self.wnd.aspect_ratio, 1, 100)
        self.ctx.clear(0.5, 0.7, 0.9)
        with self.renderer.frame(view, projection):
            self.renderer.draw(self.island, glm.rotate(time / 5, (0, 1, 0)), instances=self.places)


if __name__ == "__main__":
    Archipelago.run()

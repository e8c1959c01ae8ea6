"""The cost of posing characters: `python benchmarks/posing.py`."""

import by_hand
import numpy as np
import scenes
from harness import Report, headless_context, race

import meshgpu

if __name__ == "__main__":
    ctx = headless_context()
    framebuffer = by_hand.target(ctx)
    report = Report("posing", ctx)
    model, renderer = meshgpu.load_model(scenes.character(60), ctx), meshgpu.Renderer(ctx, shading="unlit")
    data = model.data
    a, b = np.random.default_rng(0).random((2, 4, 4), np.float32)
    places = scenes.translations(scenes.grid_places(100)[0]) * np.array([[0.1], [0.1], [0.1], [1]], "f4")

    def products():
        for _ in range(150):
            a @ b

    def pose(characters):
        # Asking for a matrix forces the rest: every node's matrix in model space, and the skin's.
        return lambda: [data.pose(0, 0.7 + 0.01 * at).matrix(0) for at in range(characters)]

    def frame(characters):
        def submit():
            with renderer.frame(by_hand.VIEW, by_hand.PROJECTION):
                for at in range(characters):
                    renderer.draw(model, places[at], pose=data.pose(0, 0.7 + 0.01 * at))

        return submit

    single = race({"150 products of 4x4 matrices": products, "one pose of 60 joints": pose(1)}, 3000, warm_up=100)
    crowd = race({"10 poses": pose(10), "100 poses": pose(100)}, 100)
    report.table("Posing, 180 channels", ["what", "time"], [list(row) for row in (single | crowd).items()])
    drawn = race({"10": frame(10), "100": frame(100)}, 50, lambda: (framebuffer.read(), framebuffer.clear()))
    report.table("Characters posed and drawn", ["count", "submit", "finish"], [[n, *pair] for n, pair in drawn.items()])
    report.target(
        "a pose against 150 products",
        single["one pose of 60 joints"] / single["150 products of 4x4 matrices"],
        at_most=1,
    )
    report.target("100 poses against 10", crowd["100 poses"] / crowd["10 poses"], at_most=12)
    report.target("100 characters drawn against 10", drawn["100"][1] / drawn["10"][1], at_most=12)
    report.save()

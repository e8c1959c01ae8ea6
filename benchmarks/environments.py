"""Reading and prefiltering an environment map: `python benchmarks/environments.py [FILE]`."""

import sys
from itertools import count
from pathlib import Path

import by_hand
from harness import Report, headless_context, race

import meshgpu

path = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1] / "assets/sky.hdr")
ctx, ticks = headless_context(), count(1)
report, framebuffer, renderer = Report("environments", ctx), by_hand.target(ctx), meshgpu.Renderer(ctx)
known = meshgpu.Environment(path)


def sky(environment):
    renderer.lighting = meshgpu.Lighting(environment_map=environment, sky=True)
    with renderer.frame(by_hand.VIEW, by_hand.PROJECTION):
        pass
    framebuffer.read()


tasks = {
    "read the file": lambda: meshgpu.Environment(path),
    "the first frame, which prefilters it": lambda: sky(meshgpu.Environment(known.pixels + 1e-3 * next(ticks))),
    "a later frame": lambda: sky(known),
}
report.table(repr(known), ["task", "time"], [list(row) for row in race(tasks, 7).items()])
report.save()

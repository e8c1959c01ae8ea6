"""Draws every model in the given folders in each layout, batched and not, and fails if any pixel differs."""

import logging
import sys
from itertools import product
from pathlib import Path

import moderngl

import meshgpu
from meshgpu.read.opening import model_files
from meshgpu.render.framing import Orbit, outline

logging.disable()
ctx = moderngl.create_context(330, standalone=True, backend="egl")
framebuffer = ctx.simple_framebuffer((200, 200))
framebuffer.use()
renderer = meshgpu.Renderer(ctx)
passed = failed = 0
for path in model_files(list(map(Path, sys.argv[1:]))):
    try:
        data = meshgpu.read_model(path)
    except meshgpu.MeshgpuError:
        continue  # some samples are unusable on purpose
    pose = data.pose(0 if data.animations else None, 0.4)
    orbit = Orbit.around(outline(data, pose), 1)
    pictures = set()
    for layout, renderer.batching in product(("soa", "planar", "aos"), (True, False)):
        with meshgpu.load_model(data, ctx, layout=layout) as model:
            framebuffer.clear()
            with renderer.frame(orbit.view(), orbit.projection(1)):
                renderer.draw(model, orbit.transform, pose=pose)
        pictures.add(framebuffer.read(components=4))
    if len(pictures) == 1:
        passed += 1
    else:
        failed += 1
        print(f"{path}: the pictures differ")
print(f"batching: {passed} passed, {failed} failed")
sys.exit(bool(failed) or not passed)

"""A thousand characters in a few draw calls: python examples/crowd.py [FILE CLIP OTHER_CLIP]

Each plays the two clips at its own pace, and fades from one to the other as a wave passes.
"""

import sys
from pathlib import Path

import glfw
import moderngl
import numpy as np
from pyrr import matrix44

import meshgpu

COLUMNS, ROWS = 40, 25
path, clip, other_clip = sys.argv[1:] or (Path(__file__).parent.parent / "assets/robot.glb", "Walk", "Wave")

glfw.init()
glfw.window_hint(glfw.CONTEXT_VERSION_MAJOR, 3)
glfw.window_hint(glfw.CONTEXT_VERSION_MINOR, 3)
glfw.window_hint(glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE)
window = glfw.create_window(960, 600, "meshgpu example", None, None)
glfw.make_context_current(window)
glfw.set_input_mode(window, glfw.STICKY_KEYS, True)
ctx = moderngl.create_context()

model = meshgpu.load_model(path, ctx)
corners = [(-99, 0, -99), (-99, 0, 99), (99, 0, 99), (99, 0, -99)]
grass = meshgpu.Material(base_color=(0.1, 0.3, 0.05), roughness=1)
ground = meshgpu.load_model(meshgpu.ModelData.from_arrays(corners, [(0, 1, 2, 3)], material=grass), ctx)
renderer = meshgpu.Renderer(ctx)
sun = meshgpu.DirectionalLight((0.6, -0.7, -0.4), shadows=True)
renderer.lighting = meshgpu.Lighting([sun], environment=0.4, shadow_distance=20)
renderer.prepare([model, ground])

random, count = np.random.default_rng(0), COLUMNS * ROWS
rows, columns = np.divmod(np.arange(count), COLUMNS)
places = np.tile(np.diag([*[1.8 / np.ptp(model.data.bounds[:, 1])] * 3, 1]), (count, 1, 1))  # all 1.8 m tall
places[:, 3, 0], places[:, 3, 2] = 2 * columns - COLUMNS, -2 * rows
paces, starts, tints = random.uniform(0.8, 1.2, count), random.uniform(0, 9, count), random.uniform(0.4, 1, (count, 3))

while not (glfw.window_should_close(window) or glfw.get_key(window, glfw.KEY_ESCAPE)):
    now = glfw.get_time()
    seconds, amounts = starts + paces * now, np.clip(0.5 + 2 * np.sin(now - columns / 3), 0, 1)
    poses = model.data.poses(clip, seconds).blend(model.data.poses(other_clip, seconds), amounts)

    width, height = glfw.get_framebuffer_size(window)
    view = matrix44.create_look_at((6 * np.sin(now / 9), 4, 8), (0, 0.5, -6), (0, 1, 0))
    ctx.viewport = 0, 0, width, height
    ctx.clear(0.5, 0.7, 0.9)
    with renderer.frame(view, matrix44.create_perspective_projection(45, width / max(height, 1), 0.5, 200)):
        renderer.draw(ground, casts_shadows=False)
        renderer.draw(model, instances=places, pose=poses, tint=tints)
    glfw.swap_buffers(window)
    glfw.poll_events()

"""Fades from one clip to another, into a GIF: python examples/cross_fade.py OUT.gif"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from pyrr import matrix44

import meshgpu

robot = meshgpu.read_model(Path(__file__).parent.parent / "assets/robot.glb")
view = matrix44.create_look_at((1.8, 1.4, 4), (0, 0.95, 0), (0, 1, 0))

frames = []
for seconds in np.arange(0, 4, 0.08):
    fade = np.interp(seconds, (1.5, 2, 3.5, 4), (0, 1, 1, 0))
    pose = robot.pose("Walk", seconds).blend(robot.pose("Wave", seconds), fade)
    # In a game: renderer.draw(model, transform, pose=pose)
    frames.append(Image.fromarray(meshgpu.render_image(robot, size=(240, 300), view=view, pose=pose)))
frames[0].save(sys.argv[1], save_all=True, append_images=frames[1:], duration=80, loop=0)

"""Colour, depth and masks from a camera that OpenCV would describe: python examples/dataset.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from pyrr import matrix44

import meshgpu

SIZE = 320, 240
K = np.array([[300, 0, 159.5], [0, 300, 119.5], [0, 0, 1]])
ASSETS = Path(__file__).parent.parent / "assets"

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
projection = meshgpu.projection_from_intrinsics(K, SIZE, near=0.1, far=100)

with meshgpu.Offscreen(SIZE) as screen:
    island, robot = screen.load(ASSETS / "lighthouse.glb"), screen.load(ASSETS / "robot.glb")
    # The robot stands wherever a ray from above meets the island.
    place = matrix44.create_from_translation(island.data.raycast((-0.3, 9, 1.8), (0, -1, 0)).point)

    for number, angle in enumerate(np.linspace(-0.8, 0.8, 4)):
        # OpenCV's camera has y down and looks along +z.
        cos, sin = np.cos(angle), np.sin(angle)
        rotation, translation = np.array([[cos, 0, -sin], [0, -1, 0], [-sin, 0, -cos]]), (0, 2.6, 10)
        scene = [island, (robot, place, robot.data.pose("Wave", 0.2 * number))]
        view = meshgpu.view_from_extrinsics(rotation, translation)
        picture = screen.render(scene, view, projection, outputs=("color", "depth", "ids"))

        Image.fromarray(picture.color).save(folder / f"{number}-color.png")
        Image.fromarray((picture.depth * 1000).round().astype(np.uint16)).save(folder / f"{number}-millimetres.png")
        Image.fromarray(picture.draw_ids == 1).save(folder / f"{number}-robot.png")

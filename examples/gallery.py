"""Draws the manual's gallery: python examples/gallery.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from pyrr import matrix44

import meshgpu

ASSETS = Path(__file__).parent.parent / "assets"
SIZE = 720, 400
SKY = meshgpu.Environment(ASSETS / "sky.hdr")
SUN = meshgpu.DirectionalLight((0.7, -0.6, -0.25), (1, 0.93, 0.8), shadows=True)
DAYLIGHT = meshgpu.Lighting([SUN], environment_map=SKY, sky=True, shadow_resolution=2048)
MATERIALS = [
    {"metallic": 1, "roughness": 0.03},
    {"metallic": 1, "roughness": 0.35, "base_color": (1, 0.77, 0.34), "anisotropy": 0.8},
    {"roughness": 0.3, "base_color": (0.8, 0.8, 0.8)},
    {"metallic": 0.6, "roughness": 0.45, "base_color": (0.6, 0.01, 0.01), "clearcoat": 1},
    {"roughness": 1, "base_color": (0.01, 0.02, 0.1), "sheen_color": (0.3, 0.5, 1), "sheen_roughness": 0.5},
    {"roughness": 0.15, "base_color": (0.02, 0.02, 0.02), "iridescence": 1, "iridescence_ior": 2},
    {
        "roughness": 0,
        "transmission": 1,
        "thickness": 0.8,
        "attenuation_color": (0.6, 1, 0.8),
        "attenuation_distance": 1,
    },
    {"roughness": 0.4, "transmission": 1},
]


def at(*position):
    return matrix44.create_from_translation(position)


def ball(**material):
    v, u = np.mgrid[0:1:41j, 0:1:81j].reshape(2, -1)
    ring = np.sin(np.pi * v)
    points = np.column_stack([ring * np.sin(2 * np.pi * u), np.cos(np.pi * v), ring * np.cos(2 * np.pi * u)])
    quads = np.arange(41 * 81).reshape(41, 81)[:-1, :-1].reshape(-1, 1) + np.array([0, 81, 82, 1])
    paint = meshgpu.Material(double_sided=False, **material)
    return meshgpu.ModelData.from_arrays(points, quads, points, np.column_stack([u, v]), material=paint)


def floor(*colors):
    tiles = meshgpu.Image(np.array([colors, colors[::-1]], np.uint8).repeat(32, 0).repeat(32, 1))
    corners = np.array([(-1, 0, -1), (-1, 0, 1), (1, 0, 1), (1, 0, -1)]) * 300.0
    paint = meshgpu.Material(base_color_texture=meshgpu.Texture(tiles), roughness=0.9)
    return meshgpu.ModelData.from_arrays(corners, [range(4)], texcoords=corners[:, ::2] / 2, material=paint)


def balls(screen):
    places = [at(2.5 * (number % 4) - 3.75, 1, 3.6 * (number // 4) - 1.8) for number in range(len(MATERIALS))]
    models = [screen.load(ball(**material)) for material in MATERIALS]
    return [screen.load(floor((150, 150, 150), (175, 175, 175))), *zip(models, places, strict=True)]


def lighthouse(screen):
    screen.lighting = DAYLIGHT
    return screen.load(ASSETS / "lighthouse.glb"), (4, 3.8, 13), (0, 2.1, 0)


def studio(screen):
    screen.lighting = meshgpu.Lighting()
    return balls(screen), (0, 6.5, 8), (0, 0.6, 0.2)


def daylight(screen):
    screen.lighting = DAYLIGHT
    return balls(screen), (0, 6.5, 8), (0, 0.6, 0.2)


def spot_lights(screen):
    lamps = [
        meshgpu.SpotLight((x, 4, 3), (-x, -3.5, -3), color, 90, inner_angle=0.3, outer_angle=0.5, shadows=True)
        for x, color in ((-3, (1, 0.55, 0.25)), (3, (0.25, 0.5, 1)))
    ]
    screen.lighting = meshgpu.Lighting(lamps, environment=0.04)
    robot = screen.load(ASSETS / "robot.glb")
    poses = [robot.data.pose(clip, 0.3) for clip in ("Walk", "Wave", "Idle")]
    robots = [(robot, at(1.1 * number - 1.1, 0, 0), pose) for number, pose in enumerate(poses)]
    return [screen.load(floor((190, 190, 190), (190, 190, 190))), *robots], (0, 2.6, 4.4), (0, 0.6, -0.3)


folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
projection = matrix44.create_perspective_projection(38, SIZE[0] / SIZE[1], 0.5, 60)
for scene in (lighthouse, studio, daylight, spot_lights):
    with meshgpu.Offscreen(SIZE) as screen:
        models, eye, target = scene(screen)
        picture = screen.render(models, matrix44.create_look_at(eye, target, (0, 1, 0)), projection)
    Image.fromarray(picture.color[..., :3]).save(folder / f"{scene.__name__}.jpg", quality=90)

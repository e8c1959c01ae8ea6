"""Gather the crystals before the other robots catch you: python examples/game.py

It needs pygame-ce. The arrow keys or WASD walk, R starts again, and Escape quits.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import moderngl
import numpy as np
import pygame
from pyrr import matrix44

import meshgpu

ASSETS = Path(__file__).parent.parent / "assets"
WIDTH, HEIGHT, HUD_HEIGHT = 960, 600, 44
FIELD = 30  # metres from the middle to the hills that close it in
DOWN = (0, -1, 0)


def terrain():
    """Rolling ground from a grid of heights, coloured by height."""
    x, z = np.meshgrid(*[np.linspace(-60, 60, 81)] * 2)
    rim = np.maximum(np.hypot(x, z) - FIELD, 0)
    y = np.sin(x / 5) * np.cos(z / 6) + 0.4 * np.sin(x / 2.7 + z / 3.1) + rim * (0.14 + 0.08 * np.sin(x / 6 + z / 9))
    dryness = np.clip(y.reshape(-1, 1) / 5 + 0.25, 0, 1)
    colors = (1 - dryness) * (0.08, 0.22, 0.04) + dryness * (0.32, 0.3, 0.12)
    quads = np.arange(81 * 81).reshape(81, 81)[:-1, :-1].reshape(-1, 1) + np.array([0, 81, 82, 1])
    grass = meshgpu.Material(roughness=1, specular_strength=0.2, double_sided=False)
    return meshgpu.ModelData.from_arrays(np.dstack([x, y, z]).reshape(-1, 3), quads, colors=colors, material=grass)


def crystal():
    corners = [(0, 0.45, 0), (0, -0.45, 0), (0.25, 0, 0), (0, 0, -0.25), (-0.25, 0, 0), (0, 0, 0.25)]
    faces = [face for a, b in ((2, 3), (3, 4), (4, 5), (5, 2)) for face in ((0, a, b), (1, b, a))]
    shine = meshgpu.Material(base_color=(0.2, 0.9, 1), metallic=1, roughness=0.15, emissive=(0, 0.2, 0.3))
    return meshgpu.ModelData.from_arrays(corners, faces, material=shine, crease_angle=0)


def placed(position, heading=0.0):
    """pyrr turns clockwise, seen from above."""
    return matrix44.create_from_y_rotation(-heading) @ matrix44.create_from_translation(position)


@dataclass
class Robot:
    position: np.ndarray
    speed: float = 4.0
    tint: tuple = (1, 1, 1)
    heading: float = math.pi
    stride: float = 0.0
    walking: float = 0.0  # from 0 to 1, so that the clips fade into each other

    def walk(self, way, seconds):
        distance = np.linalg.norm(way)
        self.walking += ((distance > 0) - self.walking) * min(10 * seconds, 1)
        if distance:
            turn = (math.atan2(way[0], way[2]) - self.heading + math.pi) % math.tau - math.pi
            self.heading += turn * min(12 * seconds, 1)
            self.position = self.position + way / distance * self.speed * seconds
            self.stride += self.speed * seconds / 2


class Hud:
    """A line of text, as a textured quad in a frame of its own, with no camera."""

    def __init__(self, ctx):
        self.renderer, self.font, self.text = meshgpu.Renderer(ctx, shading="unlit"), pygame.font.Font(size=30), None
        self.texture = ctx.texture((WIDTH, HUD_HEIGHT), 4)
        bottom = 1 - 2 * HUD_HEIGHT / HEIGHT
        corners = [(-1, 1, -1), (-1, bottom, -1), (1, bottom, -1), (1, 1, -1)]  # on the near plane, before all else
        material = meshgpu.Material(base_color_texture=self.texture, alpha_mode="blend")
        uvs = [(0, 0), (0, 1), (1, 1), (1, 0)]
        quad = meshgpu.ModelData.from_arrays(corners, [(0, 1, 2, 3)], texcoords=uvs, material=material)
        self.quad = meshgpu.load_model(quad, ctx)
        self.renderer.prepare(self.quad)

    def draw(self, text):
        if text != self.text:
            self.text, bar = text, pygame.Surface(self.texture.size, pygame.SRCALPHA)
            bar.fill((10, 14, 24, 170))
            bar.blit(self.font.render(text, True, "white"), (16, 12))
            self.texture.write(pygame.image.tobytes(bar, "RGBA"))
        with self.renderer.frame(np.eye(4), np.eye(4)):
            self.renderer.draw(self.quad)


class Game:
    def __init__(self, ctx):
        self.ground, self.crystal = meshgpu.load_model(terrain(), ctx), meshgpu.load_model(crystal(), ctx)
        self.robot = meshgpu.load_model(ASSETS / "robot.glb", ctx)
        self.level = meshgpu.load_model(ASSETS / "meadow.glb", ctx)
        self.renderer, self.hud = meshgpu.Renderer(ctx), Hud(ctx)
        sun = meshgpu.DirectionalLight(self.level.data.extras["sunlight"], (1, 0.93, 0.8), 4, shadows=True)
        sky = meshgpu.Environment(ASSETS / "sky.hdr")
        self.renderer.lighting = meshgpu.Lighting([sun], environment_map=sky, sky=True, shadow_distance=45)
        self.renderer.prepare([self.ground, self.crystal, self.robot, self.level])  # so that play never stutters

        # The level is a flat plan. Stand its trees, rocks and spawn points on the terrain.
        nodes, self.scenery = self.level.data.nodes, self.level.data.pose()
        roots = [at for at, node in enumerate(nodes) if node.parent is None]
        places = self.on_ground([nodes[at].matrix[3, :3] for at in roots])
        self.scenery.set_transform(roots, translation=places)
        self.marks = [(nodes[at].extras, place) for at, place in zip(roots, places, strict=True)]
        self.obstacles = np.array([(*place, extras["radius"]) for extras, place in self.marks if "radius" in extras])
        self.start()

    def start(self):
        def spawns(kind):
            return [(extras, place) for extras, place in self.marks if extras.get("spawn") == kind]

        [self.player] = [Robot(place) for _, place in spawns("player")]
        self.enemies = [Robot(place, extras["speed"], extras["tint"], 0) for extras, place in spawns("enemy")]
        self.crystals = [place for _, place in spawns("crystal")]
        self.lives, self.safe_until, self.time, self.focus = 3, 0.0, 0.0, self.player.position

    def on_ground(self, positions):
        return self.ground.data.raycast_many(np.add(positions, (0, 50, 0)), DOWN).point

    def around_obstacles(self, position):
        away = (position - self.obstacles[:, :3]) * (1, 0, 1)
        distances = np.linalg.norm(away, axis=1, keepdims=True) + 1e-6
        pushes = away / distances * np.maximum(self.obstacles[:, 3:] - distances, 0)
        return np.clip(position + pushes.sum(axis=0), -FIELD, FIELD)

    def update(self, way, seconds):
        self.time += seconds
        player, is_on = self.player, bool(self.lives and self.crystals)
        player.walk(way * is_on, seconds)
        for enemy in self.enemies:
            chase = (player.position - enemy.position) * (1, 0, 1)
            distance = np.linalg.norm(chase)
            enemy.walk(chase * (is_on and 0.7 < distance < 14), seconds)
            if is_on and distance < 0.9 and self.time > self.safe_until:
                self.lives, self.safe_until = self.lives - 1, self.time + 2
        robots = [player, *self.enemies]
        feet = self.on_ground([self.around_obstacles(robot.position) for robot in robots])
        for robot, position in zip(robots, feet, strict=True):
            robot.position = position
        self.crystals = [place for place in self.crystals if math.dist(place, player.position) > 1]
        self.focus = self.focus + (player.position - self.focus) * min(5 * seconds, 1)

    def draw(self):
        eye, target = np.add(self.focus, (0, 3.2, 7)), np.add(self.focus, (0, 1.5, 0))
        view = matrix44.create_look_at(eye, target, (0, 1, 0))
        renderer, clips = self.renderer, self.robot.data
        with renderer.frame(view, matrix44.create_perspective_projection(50, WIDTH / HEIGHT, 0.5, 150)):
            renderer.draw(self.ground)
            renderer.draw(self.level, pose=self.scenery)
            for place in self.crystals:
                hover = 0.9 + 0.15 * math.sin(3 * self.time)
                renderer.draw(self.crystal, placed(np.add(place, (0, hover, 0)), self.time))
            for robot in (self.player, *self.enemies):
                standing = clips.pose("Idle" if self.crystals else "Wave", self.time)
                pose = standing.blend(clips.pose("Walk", robot.stride), robot.walking)
                blinks = robot is self.player and self.time < self.safe_until and self.time % 0.3 < 0.15
                tint = (1, 0.2, 0.2) if blinks else robot.tint
                renderer.draw(self.robot, placed(robot.position, robot.heading), pose=pose, tint=tint)
        status = f"Crystals left: {len(self.crystals)}      Lives: {self.lives}      Walk with the arrow keys"
        ending = "They caught you." if self.crystals else "You have them all!"
        self.hud.draw(status if self.lives and self.crystals else f"{ending}  R starts again")


def way_from_keys():
    def held(*keys):
        return float(any(pygame.key.get_pressed()[key] for key in keys))

    right = held(pygame.K_RIGHT, pygame.K_d) - held(pygame.K_LEFT, pygame.K_a)
    return np.array([right, 0, held(pygame.K_DOWN, pygame.K_s) - held(pygame.K_UP, pygame.K_w)])


def main():
    pygame.display.init()
    pygame.font.init()
    pygame.display.gl_set_attribute(pygame.GL_CONTEXT_MAJOR_VERSION, 3)
    pygame.display.gl_set_attribute(pygame.GL_CONTEXT_MINOR_VERSION, 3)
    pygame.display.gl_set_attribute(pygame.GL_CONTEXT_PROFILE_MASK, pygame.GL_CONTEXT_PROFILE_CORE)
    pygame.display.gl_set_attribute(pygame.GL_DEPTH_SIZE, 24)
    pygame.display.set_mode((WIDTH, HEIGHT), pygame.OPENGL | pygame.DOUBLEBUF)
    pygame.display.set_caption("meshgpu example")
    ctx = moderngl.create_context()
    game, clock = Game(ctx), pygame.time.Clock()
    while True:
        for event in pygame.event.get():
            key = event.key if event.type == pygame.KEYDOWN else None
            if event.type == pygame.QUIT or key == pygame.K_ESCAPE:
                return
            if key == pygame.K_r:
                game.start()
        game.update(way_from_keys(), min(clock.tick(60) / 1000, 0.1))
        ctx.clear()
        game.draw()
        pygame.display.flip()


if __name__ == "__main__":
    main()

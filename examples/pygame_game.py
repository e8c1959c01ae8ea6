"""A pygame-ce loop that keeps running while its level loads: python examples/pygame_game.py"""

import math
from pathlib import Path

import moderngl
import pygame
from pyrr import matrix44

import meshgpu

pygame.display.init()
pygame.display.gl_set_attribute(pygame.GL_CONTEXT_MAJOR_VERSION, 3)
pygame.display.gl_set_attribute(pygame.GL_CONTEXT_MINOR_VERSION, 3)
pygame.display.gl_set_attribute(pygame.GL_CONTEXT_PROFILE_MASK, pygame.GL_CONTEXT_PROFILE_CORE)
pygame.display.gl_set_attribute(pygame.GL_DEPTH_SIZE, 24)
pygame.display.set_mode((800, 600), pygame.OPENGL | pygame.DOUBLEBUF)
pygame.display.set_caption("meshgpu example")

ctx = moderngl.create_context()
renderer = meshgpu.Renderer(ctx)
loading = meshgpu.start_loading(Path(__file__).parent.parent / "assets/lighthouse.glb", ctx)
projection = matrix44.create_perspective_projection(40, 800 / 600, 0.5, 100)
clock, angle = pygame.time.Clock(), 0.0

while not any(event.type == pygame.QUIT or getattr(event, "key", 0) == pygame.K_ESCAPE for event in pygame.event.get()):
    angle += clock.tick(60) / 4000
    view = matrix44.create_look_at((13 * math.sin(angle), 6, 13 * math.cos(angle)), (0, 1.8, 0), (0, 1, 0))
    level = loading.step(0.002)  # None until it is all on the GPU
    ctx.clear(0.5, 0.7, 0.9)
    with renderer.frame(view, projection):
        if level:
            renderer.draw(level)
    pygame.display.flip()

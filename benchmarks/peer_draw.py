"""One peer draws the scene of boxes, in a process of its own: peer_draw.py PEER FILE COUNT."""

import json
import os
import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import scenes
from by_hand import DISTANCE, FAR, FIELD_OF_VIEW, NEAR, PROJECTION, SIDE, SUN, VIEW, coverage, target
from harness import headless_context, race
from pyrr import matrix44


def moderngl_window(path, count):
    import moderngl_window
    from moderngl_window.loaders.scene.gltf2 import Loader
    from moderngl_window.meta import SceneDescription
    from pyglm import glm

    ctx = headless_context()
    framebuffer = target(ctx)
    moderngl_window.activate_context(ctx=ctx)
    scene = Loader(SceneDescription(path=path)).load()
    for material in scene.materials:
        material.mat_texture.texture.anisotropy = 1  # as the others have it on llvmpipe
    projection, view = (glm.mat4.from_bytes(matrix.tobytes()) for matrix in (PROJECTION, VIEW))

    def submit():
        framebuffer.clear()
        scene.draw(projection, view)

    return submit, lambda: framebuffer.read(components=4)


def panda3d(path, count):
    from panda3d import core

    core.load_prc_file_data("", f"load-display p3headlessgl\nwindow-type offscreen\nwin-size {SIDE} {SIDE}")
    core.load_prc_file_data("", "audio-library-name null\ncoordinate-system yup-right\nsync-video 0")
    from direct.showbase.ShowBase import ShowBase

    base = ShowBase()
    base.disable_mouse()
    base.set_background_color(0, 0, 0)
    base.camLens.set_fov(FIELD_OF_VIEW, FIELD_OF_VIEW)
    base.camLens.set_near_far(NEAR, FAR)
    base.camera.set_pos(0, 0, DISTANCE)
    textures = [core.Texture() for _ in range(scenes.TEXTURES)]
    for number, texture in enumerate(textures):
        texture.setup_2d_texture(64, 64, core.Texture.T_unsigned_byte, core.Texture.F_rgb)
        texture.set_ram_image_as(scenes.picture(number).tobytes(), "RGB")
        texture.minfilter = core.SamplerState.FT_linear_mipmap_linear
    for shape, place, number in scenes.boxes(count):
        vertices = core.GeomVertexData("box", core.GeomVertexFormat.get_v3t2(), core.Geom.UH_static)
        vertices.modify_array_handle(0).set_data(np.hstack([shape.positions, shape.texcoords]).astype("f4").tobytes())
        triangles = core.GeomTriangles(core.Geom.UH_static)
        triangles.modify_vertices().modify_handle().set_data(shape.triangles.astype("u2").tobytes())
        geometry, node = core.Geom(vertices), core.GeomNode("box")
        geometry.add_primitive(triangles)
        node.add_geom(geometry)
        placed = base.render.attach_new_node(node)
        placed.set_pos(*place)
        placed.set_texture(textures[number])
    return base.graphicsEngine.render_frame, lambda: bytes(base.win.get_screenshot().get_ram_image_as("RGBA"))


def working_pyrender():
    os.environ["PYOPENGL_PLATFORM"] = "egl"
    np.infty = np.inf  # pyrender predates numpy 2
    import pyrender
    from OpenGL import GL

    # PyOpenGL 3.1.0, which pyrender pins, cannot return texture names under numpy 2.
    def generate_texture(_):
        GL.glGenTextures.wrappedOperation(1, name := np.zeros(1, "u4"))
        return int(name[0])

    pyrender.texture.glGenTextures = generate_texture
    return pyrender


def pyrender(path, count, with_shadows=False):
    pyrender = working_pyrender()
    scene = pyrender.Scene(bg_color=(0, 0, 0, 0))
    materials = [pyrender.MetallicRoughnessMaterial(baseColorTexture=scenes.picture(n)) for n in range(scenes.TEXTURES)]
    for shape, place, number in scenes.boxes(count):
        primitive = pyrender.Primitive(
            shape.positions,
            shape.normals,
            texcoord_0=shape.texcoords,
            indices=shape.triangles,
            material=materials[number],
        )
        scene.add(pyrender.Mesh([primitive]), pose=scenes.translations([place])[0].T)
    scene.add(pyrender.PerspectiveCamera(np.radians(FIELD_OF_VIEW), NEAR, FAR, 1), pose=np.linalg.inv(VIEW).T)
    flags = pyrender.RenderFlags.FLAT
    if with_shadows:
        flags, towards = pyrender.RenderFlags.SHADOWS_DIRECTIONAL, matrix44.create_look_at((0, 0, 0), SUN, (0, 1, 0))
        scene.ambient_light = 0.3, 0.3, 0.3
        scene.add(pyrender.DirectionalLight(intensity=np.pi), pose=np.linalg.inv(towards).T)
    renderer = pyrender.OffscreenRenderer(SIDE, SIDE)
    drawn = []

    def submit():  # it reads back too; pyrender has no way to separate the two
        drawn[:] = renderer.render(scene, flags | pyrender.RenderFlags.RGBA)

    # It always multisamples, which widens the colour picture's edges; the depth picture has one sample.
    return submit, lambda: (drawn[0] * (drawn[1][..., None] > 0)).tobytes()


if __name__ == "__main__":
    peers = {"moderngl-window": moderngl_window, "Panda3D": panda3d, "pyrender": pyrender}
    peers["pyrender with shadows"] = partial(pyrender, with_shadows=True)
    submit, read = peers[sys.argv[1]](Path(sys.argv[2]), int(sys.argv[3]))
    timings = race({"": submit}, 7 if "pyrender" in sys.argv[1] else 30, read, warm_up=2)[""]
    print(json.dumps({"timings": [asdict(timing) for timing in timings], "coverage": coverage(read())}))

"""From a new process to a file's first frame: first_frame.py LIBRARY FILE."""

import sys

import moderngl

ctx = moderngl.create_context(330, standalone=True, **({"backend": "egl"} if sys.platform == "linux" else {}))
framebuffer = ctx.simple_framebuffer((256, 256))
framebuffer.use()
framebuffer.clear()
ctx.enable(moderngl.DEPTH_TEST)
view = (1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, -3, 1)
projection = (2.7, 0, 0, 0, 0, 2.7, 0, 0, 0, 0, -1.02, -1, 0, 0, -0.2, 0)

if sys.argv[1] == "meshgpu":
    import meshgpu

    model, renderer = meshgpu.load_model(sys.argv[2], ctx, cache=False), meshgpu.Renderer(ctx)
    with renderer.frame(view, projection):
        renderer.draw(model)
else:
    import moderngl_window
    from moderngl_window.loaders.scene.gltf2 import Loader
    from moderngl_window.meta import SceneDescription
    from pyglm import glm

    moderngl_window.activate_context(ctx=ctx)
    Loader(SceneDescription(path=sys.argv[2])).load().draw(glm.mat4(*projection), glm.mat4(*view))

assert any(framebuffer.read())
print("true")

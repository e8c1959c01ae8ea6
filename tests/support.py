"""What the tests share: tiny scenes, a screen to draw on, and ways to look at GL."""

import ctypes
import io
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import meshgpu
from assets import shapes
from assets.fbx_writer import Fbx, floats
from assets.gltf_writer import Gltf, encoded
from meshgpu.data.validate import validate
from meshgpu.read.formats.assimp.locate import chosen_library

ROOT = Path(__file__).parent.parent
ASSETS = ROOT / "assets"
SIDE = 64
RED, GREEN, BLUE, YELLOW = [255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 255, 0]
BLACK, WHITE = [0, 0, 0], [255, 255, 255]
QUARTERS = [RED, GREEN, BLUE, YELLOW]
PICTURE = np.array(QUARTERS, np.uint8).reshape(2, 2, 3).repeat(8, 0).repeat(8, 1)
PNG = encoded(PICTURE)

# An orthographic view of the square from -1 to 1, down -z.
VIEW = np.eye(4, dtype="f4")
PROJECTION = np.diag([1, 1, -0.1, 1]).astype("f4")

CORNERS_OF_A_SQUARE = [(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]
SQUARE = "v -1 -1 0\nv 1 -1 0\nv 1 1 0\nv -1 1 0\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nusemtl paint\nf 1/1 2/2 3/3 4/4\n"
SQUARE_OBJ = f"mtllib m.mtl\n{SQUARE}"

# For tests of embedded images, lines or morph targets, which the assimp-py wheel does not give.
BOTH_IMPORTERS = ["auto", pytest.param("assimp", marks=pytest.mark.assimp_library)]


def read(source, **options):
    """`read_model`, with every invariant checked."""
    data = meshgpu.read_model(source, **options)
    validate(data)
    assert np.isfinite(data.positions).all()
    for submesh in data.submeshes:
        if submesh.primitive == "triangles":
            assert np.allclose(np.linalg.norm(data.normals[submesh.vertex_range], axis=1), 1, atol=2e-3)
    return data


def codes(data):
    return [warning.code for warning in data.warnings]


def painted_obj(write, mtl="map_Kd a.png", images=("a.png",)):
    for name in images:
        write(name, PNG)
    write("m.mtl", f"newmtl paint\n{mtl}\n")
    return write("m.obj", SQUARE_OBJ)


def square_gltf(shape=None, picture=None, attributes=None, sampler=None, **material):
    gltf = Gltf()
    texture = None if picture is None else gltf.texture(picture, **(sampler or {}))
    gltf.node(
        "square",
        mesh=gltf.mesh(shape or shapes.square(), gltf.material(texture=texture, **material), **(attributes or {})),
    )
    return gltf


def fbx_square(version=7400, fbx=None, **properties):
    """The file, the node "square" with these properties, and its mesh with UVs."""
    fbx = fbx or Fbx(version)
    node = fbx.node("square", **properties)
    mesh = fbx.mesh(node, CORNERS_OF_A_SQUARE, [range(4)])
    fbx.layer(mesh, "UV", "ByVertice", UV=floats([0, 0, 1, 0, 1, 1, 0, 1]))
    return fbx, node, mesh


def four_parts():
    """A quarter of the square each, with different vertex counts and textures."""
    gltf = Gltf()
    for at, (color, x, y) in enumerate(zip(QUARTERS, (-1, 1, -1, 1), (1, 1, -1, -1), strict=True)):
        material = gltf.material(texture=gltf.texture([[color]]))
        mesh = gltf.mesh(shapes.square(at + 1).placed(scale=0.5), material, f"mesh{at}")
        gltf.node(f"part{at}", mesh=mesh, translation=(x / 2, y / 2, 0))
    return gltf


def matrix(offset=(0, 0, 0), scale=(1, 1, 1)):
    result = np.diag([*np.broadcast_to(scale, 3), 1]).astype("f4")
    result[3, :3] = offset
    return result


def turn(axis, degrees):
    """A quaternion."""
    half = np.radians(degrees) / 2
    return np.array([*np.eye(3)["xyz".index(axis)] * np.sin(half), np.cos(half)])


def srgb(linear):
    linear = np.clip(linear, 0, 1)
    return 255 * np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def front(source, **options):
    settings = {"size": (SIDE, SIDE), "view": VIEW, "projection": PROJECTION, "shading": "unlit", "samples": 0}
    return meshgpu.render_image(source, **{**settings, "background": (0, 0, 0, 0), **options})


def quarters(picture):
    """The colours in the middle of the top left, top right, bottom left and bottom right."""
    height, width = picture.shape[:2]
    return [picture[y * height // 4, x * width // 4, :3].tolist() for y in (1, 3) for x in (1, 3)]


def centre(picture):
    return picture[len(picture) // 2, picture.shape[1] // 2, :3].astype(int)


def assert_same_picture(got, expected):
    if not np.array_equal(got, expected):
        path = Path(tempfile.mkdtemp(prefix="meshgpu-"), "got-expected-difference.png")
        difference = np.where((got != expected).any(axis=2, keepdims=True), 255, np.zeros_like(got))
        Image.fromarray(np.hstack([got, expected, difference])[..., :3]).save(path)
        raise AssertionError(f"{np.count_nonzero(difference[..., 0])} pixels differ; see {path}")


def in_order(triangles):
    """Triangles in a form that ignores their order and which corner comes first, but not their winding."""
    rows = np.hstack(
        [triangles.mean(axis=1), np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])]
    )
    return rows[np.argsort(rows[:, :3] @ (np.pi, np.e**3, 0.37))]


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, inner in files.items():
            archive.writestr(name, inner)
    return content.getvalue()


def exported(source, path, format):
    """Has Assimp write `source` in another format."""
    assimp = ctypes.CDLL(str(chosen_library()))
    assimp.aiImportFile.restype = ctypes.POINTER(ctypes.c_char)
    scene = assimp.aiImportFile(os.fsencode(source), 0)
    assert scene and assimp.aiExportScene(scene, format.encode(), os.fsencode(path), 0) == 0
    assimp.aiReleaseImport(scene)
    return path


def python(*arguments, environment=None, **settings):
    variables = {**os.environ, **(environment or {})}
    variables = {name: value for name, value in variables.items() if value is not None}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, env=variables, **settings)


class Screen:
    def __init__(self, ctx, renderer):
        self.ctx, self.renderer = ctx, renderer
        self.framebuffer = ctx.simple_framebuffer((SIDE, SIDE))
        self.framebuffer.use()
        self.framebuffer.clear()

    def load(self, gltf, **options):
        return meshgpu.load_model(gltf.glb() if isinstance(gltf, Gltf) else gltf, self.ctx, **options)

    def frame(self, draw, view=VIEW, projection=PROJECTION):
        """The picture of a frame in which `draw(renderer)` is called."""
        self.framebuffer.clear()
        with self.renderer.frame(view, projection):
            draw(self.renderer)
        return self.picture()

    def draw(self, *arguments, **options):
        return self.frame(lambda renderer: renderer.draw(*arguments, **options))

    def picture(self):
        return np.frombuffer(self.framebuffer.read(components=4), np.uint8).reshape(SIDE, SIDE, 4)[::-1]


def gl_function(ctx, name, result=None):
    """Takes ints and ctypes values."""
    return lambda *arguments: ctypes.CFUNCTYPE(
        result, *(ctypes.c_int if isinstance(a, int) else ctypes.c_void_p for a in arguments)
    )(ctx.mglo._context.load_opengl_function(name))(*arguments)


def gl_integer(ctx, name, *arguments):
    """The first integer that a glGet function writes."""
    answer = (ctypes.c_int * 4)()
    gl_function(ctx, name)(*arguments, answer)
    return answer[0]


def gl_objects(ctx, highest=400):
    kinds = {
        kind: gl_function(ctx, f"glIs{kind}", ctypes.c_bool)
        for kind in ("Buffer", "Texture", "VertexArray", "Sampler", "Program")
    }
    return {kind: sum(map(exists, range(1, highest))) for kind, exists in kinds.items()}


def _plain(argument):
    is_offset = type(argument).__name__ == "CArgObject"
    return ctypes.cast(argument, ctypes.c_void_p).value or 0 if is_offset else argument or 0


def record_calls(ctx, *names):
    """The list that will hold the renderer's calls of these GL functions. The calls still happen."""
    functions, calls = ctx._meshgpu.gl, []
    for name in names:

        def recording(*arguments, name=name, real=getattr(functions, name)):  # noqa: B008
            calls.append((name, *map(_plain, arguments)))
            return real(*arguments)

        setattr(functions, name, recording)
    return calls


def furnished_gltf():
    """A white square that is green in its variant, a camera that sees it from near, and a far too bright red lamp."""
    gltf, variants, lights = square_gltf(), "KHR_materials_variants", "KHR_lights_punctual"
    gltf.node(
        "close",
        camera=gltf.add("cameras", name="close", type="perspective", perspective={"yfov": 1, "znear": 0.1}),
        translation=(0, 0, 0.5),
    )
    gltf.node("lamp", translation=(0, 0, 9), extensions={lights: {"light": 0}})
    lamp = {"type": "spot", "spot": {}, "color": [1, 0, 0], "intensity": 54351}
    gltf.json["extensions"] = {variants: {"variants": [{"name": "green"}]}, lights: {"lights": [lamp]}}
    mapping = {"material": gltf.material((0, 1, 0)), "variants": [0]}
    gltf.json["meshes"][0]["primitives"][0]["extensions"] = {variants: {"mappings": [mapping]}}
    return gltf


_STATE = {
    **{"depth test": 0x0B71, "depth mask": 0x0B72, "depth function": 0x0B74, "depth clamp": 0x864F},
    **{"cull": 0x0B44, "culled side": 0x0B45, "front": 0x0B46, "polygon mode": 0x0B40, "scissor": 0x0C11},
    **{"blend": 0x0BE2, "blend source": 0x80C9, "blend target": 0x80C8, "blend equation": 0x8009, "sRGB": 0x8DB9},
    **{"alpha to coverage": 0x809E, "alpha to one": 0x809F, "point size": 0x0B11, "line width": 0x0B21},
    **{"VAO": 0x85B5, "indices": 0x8895, "program": 0x8B8D, "active unit": 0x84E0},
    **{"draw framebuffer": 0x8CA6, "read framebuffer": 0x8CAA},
}


def gl_state(ctx):
    """All that a frame promises to leave as it was."""
    state = {name: gl_integer(ctx, "glGetIntegerv", value) for name, value in _STATE.items()}
    functions, device = ctx._meshgpu.gl, ctx._meshgpu
    for unit in (0, 3, 44, device.unit(48), device.unit(49)):
        functions.ActiveTexture(0x84C0 + unit)
        state[unit] = [functions.integer(binding) for binding in (0x8069, 0x8919, 0x8C2C)]  # 2D, sampler, buffer
    functions.ActiveTexture(state["active unit"])
    return state | {"viewport": functions.integers(0x0BA2)}

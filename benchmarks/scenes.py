"""The generated models that the benchmarks share."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from assets import collada_writer, shapes
from assets.fbx_writer import Fbx, floats, integers
from assets.gltf_writer import Gltf

TEXTURES = 16


def terrain(triangles):
    """A rippled sheet from -1 to 1 that faces +z."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, round((triangles / 2) ** 0.5) + 1)] * 2)
    return shapes.surface(np.stack([x, -y, 0.03 * np.sin(19 * x) * np.cos(23 * y)], axis=-1))


def picture(number):
    colors = np.random.default_rng(number).integers(70, 256, (2, 3))
    return colors[np.add.outer(np.arange(64) // 16, np.arange(64) // 16) % 2].astype(np.uint8)


def glb_of(shape, texture=None):
    gltf = Gltf()
    material = None if texture is None else gltf.material(texture=gltf.texture(picture(texture)))
    gltf.node(mesh=gltf.mesh(shape, material))
    return gltf.glb()


def file_of(shape, format):
    writers = {"glb": glb_of, "ply": shapes.ply_bytes, "stl": shapes.stl_bytes}
    return writers[format](shape) if format in writers else shapes.obj_text({"terrain": shape}, "terrain.mtl").encode()


def grid_places(count):
    """Centres that fill the square from -1 to 1, and the half-size of a box that fits each."""
    side = int(np.ceil(count**0.5))
    cells = np.column_stack(np.divmod(np.arange(count), side))
    return np.column_stack([(cells + 0.5) * 2 / side - 1, np.zeros(count)]), 0.62 / side


def boxes(count):
    """Distinct boxes, each with its place and its texture's number."""
    places, half = grid_places(count)
    random, box = np.random.default_rng(0), shapes.box()
    turned = [box.placed(scale=half * random.uniform(0.8, 1, 3), turn=random.uniform(0, 3), roll=0.3) for _ in places]
    return [(shape, place, at % TEXTURES) for at, (shape, place) in enumerate(zip(turned, places, strict=True))]


def boxes_glb(count):
    gltf = Gltf()
    materials = [gltf.material(texture=gltf.texture(picture(number))) for number in range(TEXTURES)]
    for at, (shape, place, texture) in enumerate(boxes(count)):
        gltf.node(f"box{at}", mesh=gltf.mesh(shape, materials[texture]), translation=place)
    return gltf.glb()


def merged_boxes(count):
    return shapes.joined(shape.placed(place) for shape, place, _ in boxes(count))


def translations(places):
    matrices = np.tile(np.eye(4, dtype="f4"), (len(places), 1, 1))
    matrices[:, 3, :3] = places
    return matrices


def character(joints):
    """A skinned tube on five limbs of chained joints, every one with three animated channels."""
    gltf, random = Gltf(), np.random.default_rng(0)
    for at in range(joints):
        gltf.node(f"joint{at}", None if at == 0 else max(at - 5, 0), translation=(0, 0.05, 0))
    tube = shapes.lathe(np.column_stack([np.full(20, 0.2), np.linspace(1, -1, 20)]), 12)
    count = len(tube.positions)
    skinning = {"JOINTS_0": random.integers(0, joints, (count, 4)), "WEIGHTS_0": np.full((count, 4), 0.25)}
    gltf.node(mesh=gltf.mesh(tube, gltf.material(), **skinning), skin=gltf.add("skins", joints=list(range(joints))))
    times = np.linspace(0, 2, 60)
    rest = {"translation": (0, 0.05, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
    channels = [
        (node, path, times, value + random.normal(0, 0.01, (len(times), len(value))))
        for node in range(joints)
        for path, value in rest.items()
    ]
    gltf.clip("move", channels)
    return gltf.glb()


def boxes_obj(count):
    """Each box is an object of eight vertices and six quads, without normals, in one of 16 materials."""
    corners = np.array([(x, y, z) for x in (0, 1) for y in (0, 1) for z in (0, 1)])
    quads = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
    box = "o box%d\nusemtl paint%d\n" + "v %.6f %.6f %.6f\n" * 8 + "f %d %d %d %d\n" * 6
    places = ((at, 2 * np.array([at % 100, at // 100, 0])) for at in range(count))
    return "".join(
        box % (at, at % 16, *(corners + place).flat, *(quads + 8 * at + 1).flat) for at, place in places
    ).encode()


def text_of(shape, format):
    """Positions and triangles alone, as ASCII STL, ASCII PLY or OFF."""
    positions, triangles = shape.positions, shape.triangles
    if format == "stl":
        facet = "  facet normal 0 0 1\n    outer loop\n" + "      vertex %e %e %e\n" * 3 + "    endloop\n  endfacet\n"
        return f"solid\n{facet * len(triangles) % tuple(positions[triangles].ravel().tolist())}endsolid\n".encode()
    header = f"OFF\n{len(positions)} {len(triangles)} 0\n"
    if format == "ply":
        header = f"ply\nformat ascii 1.0\nelement vertex {len(positions)}\n"
        header += "".join(f"property float {axis}\n" for axis in "xyz")
        header += f"element face {len(triangles)}\nproperty list uchar int vertex_indices\nend_header\n"
    body = "%.6f %.6f %.6f\n" * len(positions) + "3 %d %d %d\n" * len(triangles)
    return (header + body % (*positions.ravel().tolist(), *triangles.ravel().tolist())).encode()


def fbx_of(shape):
    """Binary and compressed, with a normal for each corner and indexed UVs, as Maya writes it."""
    fbx, corners = Fbx(7500), shape.triangles.ravel()
    mesh = fbx.mesh(fbx.node("terrain"), shape.positions, shape.triangles)
    fbx.layer(mesh, "Normal", "ByPolygonVertex", Normals=floats(shape.normals[corners]))
    fbx.layer(mesh, "UV", "ByPolygonVertex", UV=floats(shape.texcoords), UVIndex=integers(corners))
    return fbx.binary()


def collada_of(shape):
    faces = ("triangles", "", f"<p>{collada_writer.words(shape.triangles)}</p>")
    arrays = [np.round(array.astype(float), 6) for array in (shape.positions, shape.normals, shape.texcoords)]
    mesh = collada_writer.geometry("mesh", arrays[0], faces, NORMAL=arrays[1], TEXCOORD=arrays[2])
    return collada_writer.collada('<node id="node"><instance_geometry url="#mesh"/></node>', mesh)


def capture_fbx(frames, joints=60):
    """As motion capture comes: every joint has noisy turns at 120 frames a second, and the root travels too."""
    fbx, random, times = Fbx(), np.random.default_rng(0), np.arange(frames) / 120
    layer, nodes = fbx.take("capture", stop=times[-1]), []

    def curves(size):
        waves = np.sin(np.outer(random.uniform(1, 9, 3), times)) + random.normal(0, 0.003, (3, frames))
        return {axis: {"times": times, "values": size * wave} for axis, wave in zip("XYZ", waves, strict=True)}

    for at in range(joints):
        nodes.append(fbx.node(f"joint{at}", *nodes[max(at - 5, 0) :][:1], t=(0, 0.1, 0)))
        fbx.animate(layer, nodes[-1], "Lcl Rotation", **curves(30))
    fbx.animate(layer, nodes[0], "Lcl Translation", **curves(2))
    return fbx.binary()

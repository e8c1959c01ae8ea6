"""Models that come from no file: arrays, nodes, images and trimesh's objects."""

from dataclasses import replace

import numpy as np
import PIL.Image
import pytest
import trimesh
from support import (
    ASSETS,
    BLACK,
    BLUE,
    GREEN,
    PICTURE,
    QUARTERS,
    RED,
    WHITE,
    assert_same_picture,
    centre,
    codes,
    four_parts,
    front,
    in_order,
    matrix,
    python,
    quarters,
    read,
    square_gltf,
)

import meshgpu
from assets import shapes
from meshgpu import Image, Material, ModelData, Node, Texture

CORNERS = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)])
TRIANGLES = [(0, 1, 2), (0, 2, 3)]
UVS = np.array([(0, 1), (1, 1), (1, 0), (0, 0)])


@pytest.mark.parametrize("dtype", ["i1", "i8", "f2", ">f4", "f8"])
@pytest.mark.parametrize("faces", [TRIANGLES, [(0, 1, 2, 3)]], ids=["triangles", "a quad"])
def test_any_numeric_type(dtype, faces):
    arrays = (np.asfortranarray(array, dtype) for array in (CORNERS, faces, UVS))
    data = ModelData.from_arrays(
        next(arrays),
        next(arrays),
        texcoords=next(arrays),
        material=Material(base_color_texture=Texture(Image(PICTURE))),
    )
    assert quarters(front(data)) == QUARTERS and data.normals.tolist() == [[0, 0, 1]] * 4


def test_lines_and_points():
    lines, points = ModelData.from_arrays(CORNERS * 0.51, [(0, 1), (2, 3)]), ModelData.from_arrays(CORNERS * 0.51)
    assert [data.submeshes[0].primitive for data in (lines, points)] == ["lines", "points"]
    assert np.count_nonzero(front(lines)[..., 3].any(axis=1)) == 2 and np.count_nonzero(front(points)[..., 3]) == 4 * 9
    assert ModelData.from_arrays(CORNERS, [[3], [1]]).indices.tolist() == [3, 1]


def test_the_vertex_order_is_kept_so_that_update_works(screen):
    positions = np.float32([(9, 9, 9), *CORNERS, CORNERS[0]])  # one unused, and one twice
    model = screen.load(ModelData.from_arrays(positions, [(1, 2, 3), (5, 3, 4)]))
    assert np.array_equal(model.data.positions, positions) and quarters(screen.draw(model)) == [WHITE] * 4
    model.update("positions", positions + np.array([1, 0, 0]))
    assert quarters(screen.draw(model)) == [BLACK, WHITE, BLACK, WHITE] and positions[1, 0] == -1


def test_normals_are_scaled_or_computed_from_the_faces_that_share_a_vertex():
    box, sphere = shapes.box(), trimesh.creation.icosphere(2)
    assert np.allclose(ModelData.from_arrays(box.positions, box.triangles).normals, box.normals, atol=1e-6)
    assert np.allclose(ModelData.from_arrays(sphere.vertices, sphere.faces).normals, sphere.vertices, atol=0.02)
    given = ModelData.from_arrays(CORNERS, TRIANGLES, [(0, 5, 0)] * 3 + [(0, 0, 0)])
    assert given.normals.tolist() == [[0, 1, 0]] * 3 + [[0, 0, 1]]


@pytest.mark.parametrize(
    ("color", "shown"),
    [
        (np.uint8([0, 128, 255]), [0, 128, 255]),
        ([0, 128, 255, 255], [0, 128, 255]),
        ([0, 0.216, 1], [0, 128, 255]),
        ([1, 0, 0], RED),
    ],
)
def test_vertex_colours(color, shown):
    assert centre(front(ModelData.from_arrays(CORNERS, TRIANGLES, colors=[color] * 4))).tolist() == shown


def test_more_vertices_than_16_bits_count():
    sheet = shapes.square(255)
    data = ModelData.from_arrays(sheet.positions, sheet.triangles)
    assert data.indices.dtype == np.uint32 and front(data)[..., 3].all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": CORNERS[:, :2]}, r"positions must have the shape \(N, 3\)"),
        ({"positions": CORNERS * np.nan}, "NaN"),
        ({"positions": np.empty((0, 3))}, "shape"),
        ({"positions": "abc"}, "numbers"),
        ({"faces": [0, 1, 2]}, "shape"),
        ({"faces": [(0, 1, 2), (0, 1, 2, 3)]}, "differ in length"),
        ({"faces": [(0, 1, 4)]}, "vertex 4"),
        ({"faces": [(0, 1, -1)]}, "vertex -1"),
        ({"faces": [(0, 1, 1.5)]}, "whole"),
        ({"normals": CORNERS[:3]}, r"\(4, 3\)"),
        ({"colors": [(300, 0, 0)] * 4}, "255"),
        ({"material": "red"}, "Material"),
    ],
)
def test_wrong_arrays(change, message):
    with pytest.raises(meshgpu.UsageError, match=message):
        ModelData.from_arrays(**{"positions": CORNERS, "faces": TRIANGLES, **change})


@pytest.mark.parametrize(
    ("picture", "texel"),
    [
        (np.uint8([[7]]), [7, 7, 7, 255]),
        (np.uint8([[[7, 9]]]), [7, 7, 7, 9]),
        (np.uint8([[[1, 2, 3]]]), [1, 2, 3, 255]),
        (PIL.Image.new("RGB", (1, 1), (1, 2, 3)).quantize(), [1, 2, 3, 255]),
        (PIL.Image.new("I;16", (1, 1), 7 * 257), [7, 7, 7, 255]),
    ],
)
def test_images_from_arrays_and_pillow(picture, texel):
    assert Image(picture).pixels.tolist() == [[texel]] and Image(picture) == Image(np.uint8([[texel]]))
    with pytest.raises(meshgpu.UsageError, match="uint8"):
        Image(np.asarray(picture, float))


def test_a_model_built_by_hand_with_a_list_of_nodes():
    part = ModelData.from_arrays(CORNERS / 2, TRIANGLES)
    arrays = {
        name: getattr(part, name) for name in ("positions", "normals", "texcoords", "indices", "submeshes", "materials")
    }
    nodes = [Node("left", None, matrix((-0.5, 0.5, 0)), (0,)), Node("below", 0, matrix((1, -1, 0)).tolist(), [0])]
    data = ModelData(name="own", nodes=nodes, **arrays)
    assert (
        quarters(front(data)) == [WHITE, BLACK, BLACK, WHITE]
        and data.raycast((0.5, -0.5, 1), (0, 0, -1)).part == "below"
    )
    for wrong in ([Node("a", 0)], [Node("a", submeshes=(1,))], ["a"]):
        with pytest.raises(meshgpu.UsageError, match="node"):
            ModelData(name="own", nodes=wrong, **arrays)


def test_a_rigged_models_nodes_can_be_listed_and_given_back():
    robot = read(ASSETS / "robot.glb")
    again = replace(robot, nodes=list(robot.nodes))
    assert np.allclose(again.triangles(again.pose("Walk", 0.3)), robot.triangles(robot.pose("Walk", 0.3)), atol=1e-5)


def square_mesh(**settings):
    return trimesh.Trimesh(CORNERS, TRIANGLES, process=False, **settings)


def test_trimesh_colours_on_vertices_faces_and_points(screen):
    assert centre(screen.draw(screen.load(square_mesh(vertex_colors=[(0, 128, 255)] * 4)))).tolist() == [0, 128, 255]
    assert quarters(front(square_mesh(face_colors=[RED, BLUE])))[::3] == [BLUE, RED]
    assert centre(front(square_mesh(vertex_colors=[(*WHITE, 51)] * 4), background=(0, 0, 0, 1))).tolist() == [51] * 3
    assert quarters(front(trimesh.PointCloud(CORNERS[[3, 2, 0, 1]] / 2, QUARTERS))) == QUARTERS
    assert centre(front(square_mesh())).tolist() == [204] * 3
    assert read(trimesh.PointCloud(CORNERS)).colors is None


@pytest.mark.parametrize("kind", ["SimpleMaterial", "PBRMaterial"])
def test_trimesh_textures(kind):
    picture = {"image" if kind == "SimpleMaterial" else "baseColorTexture": PIL.Image.fromarray(PICTURE)}
    visual = trimesh.visual.TextureVisuals(CORNERS[:, :2] / 2 + 0.5, getattr(trimesh.visual.material, kind)(**picture))
    assert quarters(front(square_mesh(visual=visual))) == QUARTERS


def test_a_trimesh_with_a_material_for_each_face():
    materials = [trimesh.visual.material.PBRMaterial(baseColorFactor=[*color, 255]) for color in (RED, GREEN)]
    visual = trimesh.visual.TextureVisuals(UVS, trimesh.visual.material.MultiMaterial(materials), face_materials=[1, 0])
    assert quarters(front(square_mesh(visual=visual)))[::3] == [RED, GREEN]


def test_a_trimesh_scene_keeps_its_nodes_instances_and_paths(write):
    scene = trimesh.load(write("parts.glb", four_parts().glb()))
    assert_same_picture(front(scene), front(four_parts().glb()))
    scene.graph.update("again", "part0", matrix=matrix((0, 0, 2)).T, geometry="mesh0")
    scene.add_geometry(trimesh.load_path([[(0, 0, 0), (5, 0, 0)]]), "wire")
    data = read(scene, scale=2)
    assert data.raycast((-1, 1, 9), (0, 0, -1)).part == "again" and data.bounds[1].tolist() == [10, 2, 4]
    assert ([s.primitive for s in data.submeshes].count("triangles"), codes(data)) == (4, [])


def test_a_trimesh_is_left_as_it_was_and_keeps_the_normals_that_it_was_given():
    mesh = square_mesh(vertex_normals=[(0, 0.6, 0.8)] * 4)
    data = read(mesh)
    data.positions += 1
    assert np.allclose(data.normals, (0, 0.6, 0.8)) and np.array_equal(mesh.vertices, CORNERS)
    with pytest.raises(meshgpu.UnsupportedFileError, match="no geometry"):
        read(trimesh.Trimesh())


def test_models_in_memory_can_be_baked_but_not_with_a_moderngl_texture(tmp_path, ctx):
    box, own = trimesh.creation.box(), ModelData.from_arrays(CORNERS, TRIANGLES)
    live = replace(own, name="mirror", materials=[Material(base_color_texture=ctx.texture((1, 1), 3))])
    first, second, third = meshgpu.bake([box, own, live], tmp_path, scale=2)
    assert np.allclose(in_order(read(first.output).triangles()), in_order(2 * box.triangles))
    assert read(second.output).bounds.max() == 2 and len(list(tmp_path.iterdir())) == 2
    assert isinstance(third.error, meshgpu.UsageError) and "mirror: a moderngl texture" in str(third.error)


def test_trimesh_is_never_imported():
    code = f"import meshgpu, sys; meshgpu.read_model({str(ASSETS / 'robot.glb')!r}); print('trimesh' in sys.modules)"
    assert python("-c", code).stdout == "False\n"


def test_trimeshs_placeholder_is_no_texture_and_paths_and_gltf_keep_their_colours(write):
    assert centre(front(square_mesh(visual=trimesh.visual.TextureVisuals(UVS)))).tolist() == [204] * 3
    path = trimesh.load_path([[(-1, 0.01, 0), (1, 0.01, 0)]])
    path.colors = [(0, 128, 255, 255)]
    assert front(path)[31, 32, :3].tolist() == [0, 128, 255]
    file = write("m.glb", square_gltf(attributes={"COLOR_0": np.full((4, 4), (0.2, 0.2, 0.2, 1))}).glb())
    assert np.abs(centre(front(trimesh.load(file))) - 124).max() <= 1

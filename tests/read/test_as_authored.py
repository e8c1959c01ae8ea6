"""What Blender, asset packs and robot models hold."""

import io

import numpy as np
import OpenEXR
import pytest
from PIL import Image
from support import (
    BLUE,
    GREEN,
    PICTURE,
    PNG,
    QUARTERS,
    SQUARE_OBJ,
    centre,
    codes,
    encoded,
    front,
    painted_obj,
    quarters,
    read,
    square_gltf,
)

import meshgpu
from assets import shapes
from assets.fbx_writer import Fbx
from assets.gltf_writer import Gltf
from meshgpu.read.build.scene import Mesh
from meshgpu.read.build.vertex_colors import unsign_colors


def material_of(write, mtl_header, statements, obj_header=""):
    write("a.png", PNG)
    write("m.mtl", f"{mtl_header}\nnewmtl paint\n{statements}\n")
    return read(write("m.obj", f"{obj_header}\n{SQUARE_OBJ}")).materials[0]


@pytest.mark.parametrize(
    ("mtl_header", "obj_header", "ns", "expected"),
    [
        ("# Blender 4.2.0 MTL File: 'None'", "", 562.5, (0.2, 0.25, 0.4)),
        ("# Blender MTL File: 'None'", "# Blender v2.93.1 OBJ File: ''", 225, (0.2, 0.5, 0.4)),
        ("# Blender MTL File: 'None'", "# Blender v2.79 (sub 0) OBJ File: ''", 30, (0.2, 0.5, 0)),
        ("# Another tool", "", 30, (0.033, 0.5, 0)),
    ],
)
def test_blenders_mtl(write, mtl_header, obj_header, ns, expected):
    material = material_of(write, mtl_header, f"Kd .2 .2 .2\nKa .4 .4 .4\nNs {ns}\nillum 3", obj_header)
    assert (material.base_color[0], material.roughness, material.metallic) == pytest.approx(expected, abs=1e-3)


def test_blenders_maps_take_the_place_of_their_values(write):
    statements = "Kd .8 .8 .8\nKa 1 1 1\nillum 2\nmap_Kd a.png\nmap_Ns a.png\nmap_refl a.png"
    material = material_of(write, "# Blender 4.2.0 MTL File", statements)
    assert material.metallic_roughness_texture and (material.base_color[0], material.metallic) == (1, 1)
    assert not material_of(write, "", statements).metallic_roughness_texture


def test_an_empty_mtl_warns_only_if_a_face_needs_it(write):
    write("m.mtl", "# Blender 4.2.0 MTL File\n")
    assert codes(read(write("m.obj", "mtllib m.mtl\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3"))) == []
    assert codes(read(write("m.obj", SQUARE_OBJ))) == ["missing-material"]


def packed(write, model, image, reference="a.png"):
    write(f"pack/{image}", PNG)
    write(f"pack/{model}/m.mtl", f"newmtl paint\nmap_Kd {reference}\n")
    return write(f"pack/{model}/m.obj", SQUARE_OBJ)


@pytest.mark.parametrize(
    ("model", "image", "reference"),
    [
        ("fbx", "texture/a.png", "C:\\art\\a.png"),
        ("meshes", "materials/textures/a.png", "a.png"),
        ("Models/OBJ format", "Bilder/gross/a.png", "a.tga"),
        ("ship", "Textures/PNG/2k/a.png", "a.png"),
        ("car/meshes", "wheel/materials/textures/a.png", "model://wheel/materials/textures/a.png"),
        ("arm-main/meshes/a/b/c", "arm-main/paint/a.png", "package://arm/paint/a.png"),
    ],
)
def test_an_image_is_found_in_the_models_pack_but_not_outside_root(write, model, image, reference):
    path = packed(write, model, image, reference)
    data = read(path)
    assert (quarters(front(data)), codes(data)) == (QUARTERS, ["guessed-path"])
    assert codes(read(path, root=path.parent)) == ["missing-image"]


def test_another_models_images_and_unrelated_folders_are_left_alone(write):
    write("pack/tank/tank.fbx", "")
    assert codes(read(packed(write, "meshes", "tank/textures/a.png"))) == ["missing-image"]
    assert codes(read(packed(write, "ship", "holiday/b.png", "b.png"))) == ["missing-image"]


def test_of_two_namesakes_the_one_in_the_models_own_folder_wins(write):
    write("pack/Textures/Boat/a.png", encoded([[GREEN]]))
    assert quarters(front(read(packed(write, "Models/Car", "Textures/Car/a.png")))) == QUARTERS


def test_the_cache_notices_an_image_that_appears_in_the_pack(write):
    path = packed(write, "meshes", "other.png")
    assert codes(read(path)) == codes(read(path)) == ["missing-image"]
    write("pack/materials/textures/a.png", PNG)
    assert codes(read(path)) == ["guessed-path"]


def test_the_search_lists_only_so_many_folders(write, tmp_path, monkeypatch):
    for at in range(900):
        (tmp_path / f"pack/textures/{at // 30}/{at}").mkdir(parents=True)
    listed, iterdir = [], type(tmp_path).iterdir
    monkeypatch.setattr(type(tmp_path), "iterdir", lambda folder: listed.append(folder) or iterdir(folder))
    assert codes(read(packed(write, "meshes", "other.png"), cache=False)) == ["missing-image"] and len(listed) < 250


def alpha_mode(write, quads, uvs, pixels, statement=""):
    """Of an OBJ of (F, 4, 3) quads with (F, 4, 2) UVs, counted from the top."""
    lines = [f"v {x} {y} {z}" for x, y, z in np.reshape(quads, (-1, 3))]
    lines += [f"vt {u} {1 - v}" for u, v in np.reshape(uvs, (-1, 2))]
    lines += ["f " + " ".join(f"{at}/{at}" for at in face) for face in 1 + np.arange(4 * len(quads)).reshape(-1, 4)]
    write("a.png", encoded(pixels))
    write("m.mtl", f"newmtl paint\nmap_Kd a.png\n{statement}")
    return read(write("m.obj", "mtllib m.mtl\nusemtl paint\n" + "\n".join(lines))).materials[0].alpha_mode


UNIT = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
CELLS = (np.indices((8, 8)).reshape(2, -1).T[:, None] + UNIT) / 8
SHEET = np.dstack([CELLS, np.zeros((64, 4))])
BALL = np.dstack(
    [
        np.cos(2 * np.pi * CELLS[..., 0]) * np.sin(np.pi * CELLS[..., 1]),
        np.cos(np.pi * CELLS[..., 1]),
        np.sin(2 * np.pi * CELLS[..., 0]) * np.sin(np.pi * CELLS[..., 1]),
    ]
)
RING = np.dstack([np.cos(2 * np.pi * CELLS[..., 0]), CELLS[..., 1], np.sin(2 * np.pi * CELLS[..., 0])])
DOWN, ACROSS = np.indices((128, 128))


def with_alpha(is_solid, is_painted=False):
    return np.dstack([DOWN * 2 * is_painted, np.full((128, 128, 2), 90), is_solid * 255])


@pytest.mark.parametrize(
    ("quads", "uvs", "pixels", "mode"),
    [
        (SHEET, CELLS, with_alpha(np.hypot(DOWN - 64, 3 * (ACROSS - 64)) < 50, is_painted=True), "mask"),
        (BALL, CELLS, with_alpha((DOWN % 8 == 0) | (ACROSS % 8 == 0)), "mask"),
        (SHEET[:1], [UNIT], with_alpha(np.hypot(DOWN - 40, ACROSS - 70) > 6), "mask"),
        (BALL, CELLS, with_alpha(ACROSS < 64), "mask"),
        (BALL[:32], CELLS[:32] * (2, 1), with_alpha(ACROSS < 80, is_painted=True), "mask"),
        (RING, CELLS, with_alpha(DOWN > 60, is_painted=True), "mask"),
        (BALL, CELLS, with_alpha((DOWN < 30) & (ACROSS < 30)), "opaque"),
        (BALL, CELLS, with_alpha(ACROSS < 80, is_painted=True), "opaque"),
        (BALL, CELLS * 0.505, with_alpha((DOWN < 64) & (ACROSS < 64)), "opaque"),
    ],
    ids=[
        "fine leaf",
        "cage",
        "one small hole",
        "unused shell",
        "hair",
        "ring of grass",
        "decal",
        "paint mask",
        "seams",
    ],
)
def test_an_alpha_that_the_file_does_not_name_is_judged_by_the_faces(write, quads, uvs, pixels, mode):
    assert alpha_mode(write, quads, uvs, pixels) == mode
    assert alpha_mode(write, quads, uvs, pixels, "map_d a.png") == "mask"


@pytest.mark.parametrize("version", [0, 1])
def test_mtoon_ignores_vertex_colours(version):
    extensions = {"VRMC_materials_mtoon": {}} if version else {}
    gltf = square_gltf(picture=PICTURE, attributes={"COLOR_0": np.zeros((4, 3))}, extensions=extensions)
    gltf.json["extensions"] = {} if version else {"VRM": {"materialProperties": [{"shader": "VRM/MToon"}]}}
    assert quarters(front(gltf.glb())) == QUARTERS


@pytest.mark.parametrize("scale", [1, 1 / 255])
def test_a_blends_signed_bytes(scale):
    mesh = Mesh("", {"colors": np.float32([(-1, -128, 127, -1)]) * scale}, np.zeros(1))
    unsign_colors([mesh])
    assert mesh.arrays["colors"].tolist() == [[255, 128, 127, 255]]


def test_avif():
    Image.new("RGB", (16, 16), tuple(BLUE)).save(avif := io.BytesIO(), "AVIF")
    gltf = square_gltf(picture=[[GREEN]])
    gltf.use("EXT_texture_avif", required=True)
    image = gltf.add("images", bufferView=gltf.view(avif.getvalue()))
    gltf.json["textures"][0] = {"extensions": {"EXT_texture_avif": {"source": image}}}
    data = read(gltf.glb())
    assert centre(front(data)) == pytest.approx(BLUE, abs=4) and not data.warnings


def test_an_exr_map_is_linear(write, tmp_path):
    OpenEXR.File({}, {"RGB": np.full((4, 4, 3), 0.5, np.float32)}).write(str(tmp_path / "a.exr"))
    [material] = read(painted_obj(write, "map_Kd a.exr\nmap_Pr a.exr", images=[])).materials
    color, roughness = (
        t.image.pixels[0, 0, 1] for t in (material.base_color_texture, material.metallic_roughness_texture)
    )
    assert (color, roughness) == (188, 128)


FAR = np.array([512344.97, 5412345.89, 12.3])
TRIANGLE = np.array([(0, 0, 0), (0.7, 0.1, 0), (0.2, 0.9, 0.3)])


def far_stl(offset):
    corners = "".join(f"vertex {x} {y} {z}\n" for x, y, z in TRIANGLE + offset)
    return f"solid s\nfacet normal 0 0 0\nouter loop\n{corners}endloop\nendfacet\nendsolid s\n".encode(), "stl"


def far_obj(offset):
    return ("".join(f"v {x} {y} {z}\n" for x, y, z in TRIANGLE + offset) + "f 1 2 3").encode(), "obj"


def far_collada(offset, tool="", effect="<lambert/>"):
    numbers = " ".join(map(str, (TRIANGLE + offset).ravel()))
    return (
        f"""<COLLADA><asset><contributor><authoring_tool>{tool}</authoring_tool></contributor></asset>
    <library_effects><effect id="e"><profile_COMMON><technique>{effect}</technique></profile_COMMON></effect>
    </library_effects><library_materials><material id="m"><instance_effect url="#e"/></material></library_materials>
    <library_geometries><geometry id="g"><mesh><source id="p"><float_array id="a" count="9">{numbers}</float_array>
    <technique_common><accessor source="#a" count="3" stride="3"><param name="X"/><param name="Y"/><param name="Z"/>
    </accessor></technique_common></source><vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
    <triangles count="1" material="m"><input semantic="VERTEX" source="#v" offset="0"/><p>0 1 2</p></triangles>
    </mesh></geometry></library_geometries><library_visual_scenes><visual_scene id="s"><node id="n">
    <rotate>0 1 0 30</rotate><instance_geometry url="#g"/></node></visual_scene></library_visual_scenes>
    <scene><instance_visual_scene url="#s"/></scene></COLLADA>""".encode(),
        "dae",
    )


def far_fbx(offset):
    fbx = Fbx()
    fbx.mesh(fbx.node("part"), TRIANGLE + offset, [range(3)])
    return fbx.binary(), "fbx"


def far_instances(offset):
    gltf = Gltf()
    mesh = gltf.mesh(shapes.square(), gltf.material())
    for step in range(4):
        gltf.node(mesh=mesh, translation=(offset + 0.7 * step).tolist(), scale=(0.3, 0.3, 0.3))
    return gltf.glb(), "glb"


@pytest.mark.parametrize("file", [far_stl, far_obj, far_collada, far_fbx, far_instances])
def test_a_model_in_map_coordinates_looks_as_it_does_at_the_origin(file):
    near, far = (read(content, format=format) for content, format in (file(np.zeros(3)), file(FAR)))
    pictures = [meshgpu.render_image(data, size=(96, 96), shading="unlit").astype(int) for data in (near, far)]
    assert np.abs(np.subtract(*pictures)).mean() < 0.3 and np.abs(far.bounds).max() > 1e4 and not far.warnings


def test_far_off_a_forest_keeps_its_one_submesh_and_a_growing_node_its_place():
    gltf = Gltf()
    tree, sprout = (gltf.mesh(shapes.square(), gltf.material()) for _ in range(2))
    for step in range(300):
        gltf.node(mesh=tree, translation=(FAR + 0.7 * step).tolist())
    node = gltf.node(mesh=sprout, translation=FAR.tolist(), scale=[0.001] * 3)
    gltf.clip("grow", [(node, "scale", [0, 1], [[0.001] * 3, [1] * 3])])
    data = read(gltf.glb())
    assert (len(data.submeshes), codes(data), np.abs(data.positions).max()) == (2, ["bad-value"], 1)


@pytest.mark.parametrize(("tool", "grey"), [("Blender 4.5.1 LTS", 0.2), ("Blender v:249", 0.033), ("Maya", 0.033)])
def test_blenders_collada_has_linear_colours(tool, grey):
    content, _ = far_collada(0, tool, "<lambert><diffuse><color>.2 .2 .2 1</color></diffuse></lambert>")
    assert read(content, format="dae").materials[0].base_color[0] == pytest.approx(grey, abs=1e-3)


def test_framing_tells_a_skin_from_the_wall_behind_it():
    gltf = Gltf()
    for color, z in (((0, 1, 0, 1), 0.001), ((1, 0, 0, 1), 0)):
        mesh = gltf.mesh(shapes.square(), gltf.material(color))
        gltf.node(mesh=mesh, translation=(0, 0, z), scale=(100, 100, 1))
    picture = meshgpu.render_image(gltf.glb(), size=(96, 96), shading="unlit", samples=0)
    assert (picture[..., 0] > 200).sum() < 0.01 * (picture[..., 1] > 200).sum()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"# .PCD v0.7\nVERSION 0.7\n", "PCD point cloud"),
        (b"LASF" + bytes(200), "LAS point cloud"),
        (b"LASF" + bytes(100) + b"\x82" + bytes(100), "LAZ point cloud"),
        (b"ASTM-E57" + bytes(40), "E57 point cloud"),
        (b"3DMO" + bytes(40), "M3D"),
    ],
)
def test_refusals_name_the_format_and_what_to_export(write, content, name):
    with pytest.raises(meshgpu.UnsupportedFileError, match=f"{name}.*export it as"):
        read(write("m.bin", content))

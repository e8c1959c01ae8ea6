"""Collada, read directly."""

import numpy as np
import pytest
from mutation import assert_robust
from support import (
    BLACK,
    CORNERS_OF_A_SQUARE,
    GREEN,
    PNG,
    QUARTERS,
    RED,
    centre,
    codes,
    front,
    in_order,
    matrix,
    quarters,
    read,
    zipped,
)

import meshgpu
from assets.collada_writer import animation, collada, geometry, inputs, material, source, words

UVS = [(0, 0), (1, 0), (1, 1), (0, 1)]
FRONT, BACK = ("triangles", "paint", "<p>0 1 2 0 2 3</p>"), ("polygons", "back", "<p>3 2 1 0</p>")
SQUARE = geometry("square", CORNERS_OF_A_SQUARE, FRONT, TEXCOORD=UVS)
PLACED = '<instance_geometry url="#square"/>'
NODE = f'<node id="node">{PLACED}</node>'
TEXTURED = '<diffuse><texture texture="image" texcoord="UV"/></diffuse>'
EMBEDDED = f'<library_images><image id="image"><data>{PNG.hex()}</data></image></library_images>'
SIDES = '<extra><technique profile="GOOGLEEARTH"><double_sided>{}</double_sided></technique></extra>'


def diffuse(*color):
    return f"<diffuse><color>{words(color)} 1</color></diffuse>"


def bound(url, target, extra=""):
    binding = f'<instance_material symbol="paint" target="#{target}">{extra}</instance_material>'
    return f'<instance_geometry url="#{url}"><bind_material><technique_common>{binding}</technique_common></bind_material></instance_geometry>'  # noqa: E501


def areas(data):
    corners = data.triangles()
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2] / 2


@pytest.mark.parametrize(
    ("tag", "body", "area"),
    [
        ("polylist", "<vcount>4 3</vcount><p>0 1 2 3 4 5 6</p>", 4.5),
        ("polygons", "<p>0 1 2 3</p><p>4 5 6</p>", 4.5),
        ("tristrips", "<p>0 1 3 2</p><p>4 5 7 6</p>", 5),
        ("trifans", "<p>0 1 2 3</p><p>4 5 6 7</p>", 5),
        ("polygons", "<p>4 5 6</p><ph><p>0 1 2 3</p><h>7 6 5 4</h></ph><ph><p>0 1 2 3</p><h>4 5 6</h></ph>", 7),
    ],
)
def test_every_kind_of_face_keeps_its_area_and_its_side(tag, body, area):
    positions = [*CORNERS_OF_A_SQUARE, *np.multiply(CORNERS_OF_A_SQUARE, 0.5)]
    data = read(collada(NODE, geometry("square", positions, (tag, "", body))))
    assert areas(data).sum() == pytest.approx(area) and areas(data).min() > 0


def test_lines_keep_sketchups_edge_colour():
    edges = ("linestrips", "edge", "<p>0 1 2</p><p>2 3</p>"), ("lines", "edge", "<p>3 0</p>")
    paint = material("edge", "<transparent><color>1 0 0 1</color></transparent>", shader="constant")
    data = read(collada(NODE, geometry("square", CORNERS_OF_A_SQUARE, *edges), paint))
    assert [(part.primitive, part.index_count) for part in data.submeshes] == [("lines", 6), ("lines", 2)]
    assert (data.materials[0].base_color, data.materials[0].unlit) == ((1, 0, 0, 1), True)


@pytest.mark.parametrize(
    "steps",
    [
        "<translate>1 2 3</translate><rotate>0.6 0.8 0 40</rotate><scale>1 2 -3</scale>",
        "<matrix>0 1 0 5 -1 0 0 6 0 0.5 1 7 0 0 0 1</matrix>",
        "<lookat>1 2 3 1 2 0 1 0 0</lookat>",
    ],
)
def test_transforms_axes_and_names_agree_with_assimp(steps):
    parts = f'<library_nodes><node id="part">{steps}{PLACED}</node></library_nodes>'
    nodes = f'<node>{steps}<instance_node url="#part"/></node><node sid="b"><instance_node url="#part"/></node>'
    content = collada(nodes, SQUARE, parts, asset='<unit meter="0.01"/><up_axis>Z_UP</up_axis>')
    ours, theirs = read(content), read(content, importer="assimp")
    assert np.allclose(in_order(ours.triangles()), in_order(theirs.triangles()), atol=1e-6)
    assert ours.nodes.names == theirs.nodes.names and len(ours.submeshes) == 1


def test_skew():
    data = read(collada(f"<node><skew>45 0 1 0 1 0 0</skew>{PLACED}</node>", SQUARE))
    assert np.allclose(data.bounds, [[-2, -1, 0], [2, 1, 0]])


def test_each_instance_binds_its_own_material_and_uv_set():
    square = geometry("square", CORNERS_OF_A_SQUARE, FRONT, TEXCOORD_3=np.zeros((4, 2)), TEXCOORD_5=UVS)
    second = '<bind_vertex_input semantic="UV" input_semantic="TEXCOORD" input_set="5"/>'
    nodes = f"<node>{bound('square', 'map', second)}</node>"
    nodes += f"<node><translate>5 0 0</translate>{bound('square', 'green')}</node>"
    data = read(collada(nodes, square, EMBEDDED, material("map", TEXTURED), material("green", diffuse(0, 1, 0))))
    assert quarters(front(data)) == QUARTERS and centre(front(data, view=matrix((-5, 0, 0)))).tolist() == GREEN


def test_the_texture_multiplies_emission():
    paint = material("paint", f"<emission><color>1 1 1 1</color></emission>{TEXTURED}")
    dark = meshgpu.Lighting(environment=0, tone_mapping=False)
    assert quarters(front(collada(NODE, SQUARE, EMBEDDED, paint), shading="pbr", lighting=dark)) == QUARTERS


@pytest.mark.parametrize(
    ("stated", "tool", "faces", "behind"),
    [(0, "", (FRONT, BACK), RED), (None, "SketchUp 21", (FRONT, BACK), RED), (0, "", (FRONT,), GREEN)],
)
def test_one_sided_faces_are_obeyed_where_the_file_has_both(stated, tool, faces, behind):
    extra = "" if stated is None else SIDES.format(stated)
    paints = material("paint", diffuse(0, 1, 0), extra), material("back", diffuse(1, 0, 0), extra)
    asset = f"<contributor><authoring_tool>{tool}</authoring_tool></contributor>"
    data = read(collada(NODE, geometry("square", CORNERS_OF_A_SQUARE, *faces), *paints, asset=asset))
    assert quarters(front(data)) == [GREEN] * 4
    assert quarters(front(data, view=matrix(scale=(-1, 1, -1)))) == [behind] * 4


def transparency(amount, mode="A_ONE", color="1 1 1 1"):
    return f'<transparent opaque="{mode}"><color>{color}</color></transparent><transparency><float>{amount}</float></transparency>'  # noqa: E501


@pytest.mark.parametrize(
    ("stated", "opacities", "warns"),
    [
        ([transparency(0), transparency(0), transparency(0.75)], [1, 1, 0.25], ["opacity-ignored"]),
        (["", "", transparency(0), transparency(0.75)], [1, 1, 1, 0.25], ["opacity-ignored"]),
        ([transparency(1), transparency(0), transparency(0.75)], [1, 0, 0.75], ["bad-value"]),
        (["", transparency(1, color="0 0 0 0"), transparency(1, color="0 0 0 0.25")], [1, 0, 0.25], ["bad-value"]),
        ([transparency(1, "RGB_ZERO", "0 0 0 1"), transparency(1, "RGB_ZERO", "0.75 0.75 0.75 1")], [1, 0.25], []),
        (['<transparent opaque="RGB_ZERO"><color>1 1 1 1</color></transparent>', ""], [1, 1], ["opacity-ignored"]),
        ([transparency(1, "RGB_ZERO"), transparency(0.5, "A_ZERO")], [1, 0.5], ["opacity-ignored"]),
    ],
)
def test_transparency_in_either_sense(stated, opacities, warns):
    nodes = "".join(f"<node>{bound('square', f'm{at}')}</node>" for at in range(len(stated)))
    data = read(collada(nodes, SQUARE, *(material(f"m{at}", text) for at, text in enumerate(stated))))
    assert [paint.base_color[3] for paint in data.materials] == pytest.approx(opacities)
    assert codes(data) == warns


def test_a_wall_outweighs_a_window_by_its_size_in_the_scene():
    nodes = f"<node><scale>9 9 1</scale>{bound('square', 'wall')}</node><node>{bound('square', 'window')}</node>"
    data = read(collada(nodes, SQUARE, material("wall", transparency(0)), material("window", transparency(1))))
    assert data.materials[0].base_color[3] == 1


@pytest.mark.parametrize(("amount", "opacity"), [(0.4, 0.4), (1, 1), (0, 1)])
def test_an_amount_scales_a_transparency_map(amount, opacity):
    stated = transparency(amount).replace("<color>1 1 1 1</color>", '<texture texture="image" texcoord="UV"/>')
    assert read(collada(NODE, SQUARE, EMBEDDED, material("paint", stated))).materials[0].base_color[3] == opacity


@pytest.mark.parametrize(("apart", "is_double_sided"), [(0, False), (2, True)])
def test_faces_are_back_to_back_only_where_their_nodes_put_them_so(apart, is_double_sided):
    nodes = f'{NODE}<node><translate>{apart} 0 0</translate><instance_geometry url="#other"/></node>'
    shapes = SQUARE, geometry("other", CORNERS_OF_A_SQUARE, BACK)
    paints = (material(name, diffuse(0, 1, 0), SIDES.format(0)) for name in ("paint", "back"))
    assert {paint.double_sided for paint in read(collada(nodes, *shapes, *paints)).materials} == {is_double_sided}


def test_every_instance_finds_its_back_face():
    nodes = "".join(f"<node><translate>{at}e7 0 0</translate>{bound('square', f'm{at}')}</node>" for at in range(2))
    nodes = nodes.replace("</technique_common>", '<instance_material symbol="back" target="#back"/></technique_common>')
    paints = (material(name, diffuse(0, 1, 0), SIDES.format(0)) for name in ("m0", "m1", "back"))
    data = read(collada(nodes, geometry("square", CORNERS_OF_A_SQUARE, FRONT, BACK), *paints))
    assert [paint.double_sided for paint in data.materials] == [False] * 3


def test_sides_may_be_stated_on_the_geometry():
    shape = geometry("square", CORNERS_OF_A_SQUARE, FRONT, BACK).replace("</mesh>", f"</mesh>{SIDES.format(0)}")
    data = read(collada(NODE, shape, material("paint", diffuse(0, 1, 0)), material("back", diffuse(1, 0, 0))))
    assert quarters(front(data, view=matrix(scale=(-1, 1, -1)))) == [RED] * 4


def morph(method="NORMALIZED"):
    tall = geometry("tall", np.multiply(CORNERS_OF_A_SQUARE, (1, 3, 1) if method == "NORMALIZED" else (0, 2, 0)), FRONT)
    listed = source("targets", ["tall"]) + source("weights", [0.5])
    controller = f'<morph source="#square" method="{method}">{listed}<targets>{inputs(MORPH_TARGET="targets", MORPH_WEIGHT="weights")}</targets></morph>'  # noqa: E501
    return f'{tall}<library_controllers><controller id="morph">{controller}</controller></library_controllers>'


@pytest.mark.parametrize("method", ["NORMALIZED", "RELATIVE"])
@pytest.mark.parametrize("instance", [PLACED, '<instance_controller url="#morph"/>'])
def test_morph_targets_with_their_weights_and_clips(method, instance):
    data = read(
        collada(f"<node>{instance}</node>", SQUARE, morph(method), animation("grow", "weights(0)", [0, 2], [0, 1]))
    )
    assert data.submeshes[0].morph_targets == ("tall",) and not data.warnings
    assert [pose.bounds[1, 1] for pose in (data.pose(), data.pose("grow", 0.5))] == pytest.approx([2, 1.5], abs=0.01)


def skinned(base="square"):
    """The top edge follows the joint "tip", which stands at y = 1. The bind shape doubles the width."""
    binds = [np.eye(4), matrix((0, -1, 0)).T]
    listed = source("names", ["root", "tip"]) + source("binds", binds, 16) + source("shares", [1.0])
    pairs = '<input semantic="JOINT" source="#names" offset="0"/><input semantic="WEIGHT" source="#shares" offset="1"/>'
    weights = f'<vertex_weights count="4">{pairs}<vcount>1 1 1 1</vcount><v>0 0 0 0 1 0 1 0</v></vertex_weights>'
    shape = f"<bind_shape_matrix>{words(np.diag([2, 1, 1, 1]))}</bind_shape_matrix>"
    skin = f'<skin source="#{base}">{shape}{listed}<joints>{inputs(JOINT="names", INV_BIND_MATRIX="binds")}</joints>{weights}</skin>'  # noqa: E501
    tip = '<node id="Tip" sid="tip"><translate sid="at">0 1 0</translate><rotate sid="turn">0 0 1 0</rotate></node>'
    nodes = f'<node id="decoy" sid="tip"/><node id="Root" sid="root">{tip}</node>'
    nodes += '<node id="body"><instance_controller url="#skin"><skeleton>#Root</skeleton></instance_controller></node>'
    return nodes, SQUARE, f'<library_controllers><controller id="skin">{skin}</controller></library_controllers>'


def test_a_skin_finds_its_joints_below_its_skeleton():
    data = read(collada(*skinned(), animation("rise", "Tip/at.Y", [0, 1], [1, 3])))
    assert np.allclose(data.bounds, [[-2, -1, 0], [2, 1, 0]]) and not data.warnings
    assert data.triangles(data.pose("rise", 0.5)).max(axis=(0, 1)).tolist() == pytest.approx([2, 2, 0])


def moved(clip, steps, *times):
    data = read(collada(f'<node id="node">{steps}{PLACED}</node>', SQUARE, clip))
    return np.array([data.pose(0, seconds).matrix("node") for seconds in times])


def test_stepped_and_cubic_keys():
    steps, keys = '<translate sid="at">0 0 0</translate>', ("clip", "node/at.X", [0, 1, 2], [0, 8, 8])
    assert moved(animation(*keys, interpolation="STEP"), steps, 0.99, 1)[:, 3, 0].tolist() == [0, 8]
    eased = {"OUT_TANGENT": [(1 / 3, 0), (4 / 3, 8), (2, 8)], "IN_TANGENT": [(0, 0), (2 / 3, 8), (5 / 3, 8)]}
    places = moved(animation(*keys, interpolation="BEZIER", **eased), steps, 0.25, 0.5)[:, 3, 0]
    assert places == pytest.approx([8 * (3 / 16 - 2 / 64), 4], abs=2e-3)


def test_whole_turns_between_two_keys_and_baked_matrices():
    [turned] = moved(animation("clip", "node/r.ANGLE", [0, 8], [0, 720]), '<rotate sid="r">0 0 1 0</rotate>', 5)
    quarter = [[0, -1, 0, 4], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    clip = animation("clip", "node/m", [0, 1], [np.eye(4), quarter], 16)
    [half_way] = moved(clip, f'<matrix sid="m">{words(np.eye(4))}</matrix>', 0.5)
    assert np.allclose(turned[0], (0, 1, 0, 0), atol=2e-3)
    assert np.allclose(half_way[[0, 3]], [(0.5**0.5, 0.5**0.5, 0, 0), (2, 0, 0, 1)], atol=1e-5)


def test_listed_clips_start_at_zero_and_what_moves_no_node_is_named():
    clips = "".join(
        f'<animation_clip name="{name}" start="{start}" end="{start + 1}"><instance_animation url="#all"/>'
        '<instance_animation url="#glow"/></animation_clip>'
        for name, start in (("first", 0), ("second", 1))
    )
    keys = animation("all", "Tip/at(1)", [0, 2], [1, 5]), animation("glow", "paint-fx/shine", [0, 1], [0, 1])
    data = read(collada(*skinned(), *keys, f"<library_animation_clips>{clips}</library_animation_clips>"))
    assert [(clip.name, clip.duration) for clip in data.animations] == [("first", 1), ("second", 1)]
    assert data.pose("second", 0.5).matrix("Tip")[3, 1] == pytest.approx(4) and "paint-fx/shine" in str(data.warnings)


def test_sloppy_text():
    content = collada(NODE.replace('"node"', '"R&D W\xfcrfel"'), SQUARE).decode().replace("-1 1 0", "-1,0 1,0 0,0")
    for spelled in (b"\n" + content.encode("cp1252") + bytes(9), content.encode("utf-16")):
        data = read(spelled, format="dae")
        assert (data.nodes[1].name, areas(data).sum(), data.warnings) == ("R&D W\xfcrfel", 4, [])


def test_vertex_colours_unless_all_are_zero():
    for color, shown in (((1, 0, 0), RED), ((1, 0, 0, 0), RED), ((0, 0, 0), [204] * 3)):
        square = geometry("square", CORNERS_OF_A_SQUARE, FRONT, COLOR=[color] * 4)
        assert centre(front(collada(NODE, square))).tolist() == shown != BLACK


def test_a_zae_shows_the_document_that_its_manifest_names(write):
    image = '<library_images><image id="image"><init_from>a%20b.png</init_from></image></library_images>'
    scene = collada(NODE, SQUARE, image, material("paint", TEXTURED))
    files = {"a.dae": collada("", SQUARE), "z/my scene.dae": scene, "z/a b.png": PNG}
    data = read(write("m.zae", zipped({**files, "manifest.xml": "<dae_root>./z/my%20scene.dae#scene</dae_root>"})))
    assert (data.name, quarters(front(data)), data.warnings) == ("m.zae", QUARTERS, [])


def test_root_and_limits(write):
    write("secret.png", PNG)
    image = '<library_images><image id="image"><init_from>../secret.png</init_from></image></library_images>'
    path = write("upload/m.dae", collada(NODE, SQUARE, image, material("paint", TEXTURED)))
    assert (codes(read(path)), codes(read(path, root=path.parent))) == ([], ["missing-image"])
    doubling = "".join(f'<node id="n{at}">' + f'<instance_node url="#n{at + 1}"/>' * 2 + "</node>" for at in range(40))
    bomb = collada('<node><instance_node url="#n0"/></node>', f"<library_nodes>{doubling}</library_nodes>")
    for content, limits in ((bomb, {"placements": 999}), (bomb, {"node_depth": 9}), (path, {"vertices": 3})):
        with pytest.raises(meshgpu.LimitError):
            read(content, limits=meshgpu.Limits(**limits))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (collada(NODE, SQUARE)[:-30], "cut short"),
        (collada(NODE, SQUARE.replace("0 2 3<", "0 2 4<")), "index outside"),
        (collada('<node id="a"><instance_node url="#a"/></node>'), "cycle"),
        (collada("&b;").replace(b"\n", b'<!DOCTYPE a [<!ENTITY b "c">]>'), "entities"),
        (collada('<node><instance_geometry url="other.dae#a"/></node>'), "other.dae"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(content, cause):
    with pytest.raises(meshgpu.MeshgpuError, match=cause):
        read(content, format="dae")


def rich():
    nodes, _, skin = skinned("morph")
    holed = (
        ("polygons", "back", "<ph><p>0 1 2 3</p><h>0 1 2</h></ph>"),
        ("polylist", "", "<vcount>4</vcount><p>0 1 2 3</p>"),
    )
    square = geometry("square", CORNERS_OF_A_SQUARE, FRONT, *holed, TEXCOORD=UVS, NORMAL=[(0, 0, 1)] * 4)
    eased = {"interpolation": "BEZIER", "OUT_TANGENT": [(0.3, 0), (1, 9)], "IN_TANGENT": [(0, 0), (0.7, 9)]}
    clips = animation("a", "Tip/turn.ANGLE", [0, 1], [0, 9], **eased), animation("b", "weights(0)", [0, 1], [0, 1])
    paints = material("paint", TEXTURED + transparency(0.5), SIDES.format(0)), material("back", diffuse(1, 0, 0))
    return collada(nodes, square, morph(), skin, *clips, *paints)


def test_cut_and_mutated():
    assert_robust(rich(), "dae")

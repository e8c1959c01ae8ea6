"""Variants, hidden nodes, further UV sets, and morph targets of colours, UVs and instances."""

import pickle

import numpy as np
import pytest
from support import (
    BLUE,
    GREEN,
    PICTURE,
    QUARTERS,
    RED,
    YELLOW,
    centre,
    codes,
    four_parts,
    front,
    quarters,
    read,
    square_gltf,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf

UVS = shapes.square().texcoords


def with_variants():
    """At night the first part is blue; at dusk the first two are yellow."""
    gltf, name = four_parts(), "KHR_materials_variants"
    gltf.use(name, required=True)
    gltf.json["extensions"] = {name: {"variants": [{"name": "night"}, {"name": "dusk"}]}}
    night, dusk = {"material": 2, "variants": [0]}, {"material": 3, "variants": [1]}
    for mesh, mappings in zip(gltf.json["meshes"], ([night, dusk], [dusk]), strict=False):
        mesh["primitives"][0]["extensions"] = {name: {"mappings": mappings}}
    return gltf


def test_a_variant_is_chosen_without_loading_again(screen):
    model = screen.load(with_variants())
    data, pose, first = model.data, model.data.pose(), model.data.submeshes[0]
    assert (data.variants, data.variant, data.warnings) == (["night", "dusk"], None, [])
    plain = screen.ctx.program(
        "#version 330\nuniform mat4 m_model; in vec4 in_position; void main() { gl_Position = m_model * in_position; }",
        "#version 330\nuniform sampler2D texture0; out vec4 c; void main() { c = texture(texture0, vec2(0)); }",
    )
    for data.variant, expected in (("night", [BLUE, GREEN]), ("dusk", [YELLOW, YELLOW]), (None, [RED, GREEN])):
        assert quarters(screen.draw(model, pose=pose)) == [*expected, BLUE, YELLOW]
        screen.framebuffer.clear()
        model.render(plain, submeshes=[first, 1])
        assert quarters(screen.picture())[:2] == expected
    with pytest.raises(meshgpu.UsageError, match="night"):
        data.variant = "nite"


def test_variants_are_stored(tmp_path):
    data = read(with_variants().glb())
    data.variant = "dusk"
    for again in (read(meshgpu.bake(data, tmp_path)[0].output), pickle.loads(pickle.dumps(data))):
        assert (again.variant, quarters(front(again))[0]) == ("dusk", YELLOW)
        again.variant = None
        assert quarters(front(again)) == QUARTERS


def test_a_hidden_node_hides_all_below_it_until_it_is_shown():
    gltf = four_parts()
    gltf.use("KHR_node_visibility", required=True)
    group = gltf.node("group", extensions={"KHR_node_visibility": {"visible": False}})
    gltf.node("cover", group, mesh=gltf.mesh(shapes.square().placed((0, 0, 1)), gltf.material((0, 1, 0))))
    data = read(gltf.glb())
    (pose := data.pose()).show("group")
    assert (quarters(front(data)), quarters(front(data, pose=pose)), data.warnings) == (QUARTERS, [GREEN] * 4, [])


@pytest.mark.parametrize(("base", "glow"), [(2, 3), (3, 0), (1, 2)])
def test_any_two_uv_sets(base, glow):
    sets = {f"TEXCOORD_{at}": UVS if at == base else UVS * 0 + 0.25 * (1 + 2 * (at == glow)) for at in range(4)}
    gltf = square_gltf(picture=PICTURE, attributes=sets, emissiveFactor=[1, 1, 1])
    material = gltf.json["materials"][0]
    material["pbrMetallicRoughness"]["baseColorTexture"]["texCoord"] = base
    material["emissiveTexture"] = {"index": 0, "texCoord": glow}
    data = read(gltf.glb())
    assert quarters(front(data)) == QUARTERS and not data.warnings
    assert (
        centre(front(data, shading="pbr", lighting=meshgpu.Lighting(environment=0, tone_mapping=False))).tolist()
        == YELLOW
    )
    material["occlusionTexture"] = {"index": 0, "texCoord": 7}
    assert codes(read(gltf.glb())) == ["unsupported-feature"]


def with_variants_on_uv_sets(numbers):
    """Set n shows only the picture's nth quarter."""
    sets = {f"TEXCOORD_{at}": UVS * 0 + (0.25 + at % 2 / 2, 0.25 + at // 2 / 2) for at in range(4)}
    gltf = square_gltf(picture=PICTURE, attributes=sets)
    gltf.json["materials"] = [
        {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0, "texCoord": n}}} for n in numbers
    ]
    others = range(len(numbers) - 1)
    gltf.json["extensions"] = {"KHR_materials_variants": {"variants": [{"name": str(at)} for at in others]}}
    mappings = [{"material": at + 1, "variants": [at]} for at in others]
    gltf.json["meshes"][0]["primitives"][0]["extensions"] = {"KHR_materials_variants": {"mappings": mappings}}
    return read(gltf.glb())


@pytest.mark.parametrize("numbers", [(0, 2), (2, 0), (2, 3), (1, 2), (3, 2, 3), (2, 2, 1)])
def test_a_variant_may_use_another_uv_set(numbers):
    data = with_variants_on_uv_sets(numbers)
    for variant, number in zip([None, *data.variants], numbers, strict=True):
        data.variant = variant
        assert centre(front(data)).tolist() == QUARTERS[number] and not data.warnings


def test_variants_that_need_three_uv_sets_get_a_warning():
    assert "variants need others" in str(with_variants_on_uv_sets((0, 1, 2)).warnings)


def test_a_hidden_light_and_animated_visibility_are_named_in_warnings():
    gltf = square_gltf()
    gltf.json["extensions"] = {"KHR_lights_punctual": {"lights": [{"type": "point"}]}}
    gltf.node("lamp", extensions={"KHR_lights_punctual": {"light": 0}, "KHR_node_visibility": {"visible": False}})
    pointer = {"KHR_animation_pointer": {"pointer": "/nodes/1/extensions/KHR_node_visibility/visible"}}
    gltf.add(
        "animations", samplers=[{}], channels=[{"sampler": 0, "target": {"path": "pointer", "extensions": pointer}}]
    )
    data = read(gltf.glb())
    assert (
        not data.lights and "hidden node 'lamp'" in str(data.warnings) and "visible is left out" in str(data.warnings)
    )


def test_colours_and_uvs_are_morphed(tmp_path):
    gltf = square_gltf(picture=PICTURE, attributes={"COLOR_0": np.ones((4, 3))})
    gltf.node("other", mesh=gltf.mesh(shapes.square(9).placed((9, 0, 0)), targets={"plain": np.zeros((100, 3))}))
    shifted, dimmed = gltf.accessor(np.tile((0.5, 0), (4, 1))), gltf.accessor(np.tile((-1, 0, 0), (4, 1)))
    gltf.json["meshes"][0]["primitives"][0]["targets"] = [{"TEXCOORD_0": shifted}, {"COLOR_0": dimmed}]
    data = read(meshgpu.bake(read(gltf.glb()), tmp_path)[0].output)
    pose = data.pose()
    pose.set_weight(0, 1)
    assert quarters(front(data, pose=pose)) == [GREEN, RED, YELLOW, BLUE]
    pose.set_weight(1, 1)
    assert quarters(front(data, pose=pose)) == [GREEN, [0, 0, 0], GREEN, BLUE] and not data.warnings


def test_morph_weights_reach_a_nodes_instances():
    gltf = Gltf()
    gltf.use("EXT_mesh_gpu_instancing")
    copies = {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": gltf.accessor([(0, 0, 0), (5, 0, 0)])}}}
    node = gltf.node(
        "row", mesh=gltf.mesh(shapes.square(), targets={"up": np.tile((0, 4, 0), (4, 1))}), extensions=copies
    )
    gltf.clip("rise", [(node, "weights", [0, 1], [0, 1])])
    data = read(gltf.glb())
    (by_hand := data.pose()).set_weight("up", 0.5, "row")
    for pose in (data.pose("rise", 0.5), by_hand):
        assert pose.bounds.tolist() == [[-1, 1, 0], [6, 3, 0]]

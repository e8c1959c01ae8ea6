"""Each tool's materials in FBX."""

import numpy as np
import pytest
from support import (
    BLUE,
    CORNERS_OF_A_SQUARE,
    GREEN,
    PNG,
    QUARTERS,
    RED,
    YELLOW,
    centre,
    codes,
    fbx_square,
    front,
    quarters,
    read,
)

from assets.fbx_writer import Fbx, floats, integers
from assets.gltf_writer import encoded

BLENDER, MAYA = {"creator": "Blender (stable FBX IO) - 4.0.2 - 5.8.13"}, {"application": ("Maya", "2023")}
COLOR, AS_SRGB, AS_LINEAR = (0.25, 0.125, 0.5), [64, 32, 128], [137, 99, 188]


def painted(properties, tool=None, prefix=""):
    fbx, node, mesh = fbx_square(fbx=Fbx(**tool or {}))
    return fbx, fbx.material("paint", node, **{prefix + name: value for name, value in properties.items()}), mesh


@pytest.mark.parametrize(
    ("tool", "shown"),
    [({}, AS_SRGB), (BLENDER, AS_LINEAR), (MAYA, AS_LINEAR), ({"application": ("Maya", "2012")}, AS_SRGB)],
)
def test_colours_are_linear_where_the_tool_writes_them_so(tool, shown):
    fbx, _, _ = painted({"DiffuseColor": tuple(2 * c for c in COLOR), "DiffuseFactor": 0.5}, tool)
    assert centre(front(read(fbx.binary()))) == pytest.approx(shown, abs=1)


# For each: its tool, its prefix, its constants, and the property of its colour map.
SHADERS = {
    "Blender": (
        BLENDER,
        "",
        {
            "DiffuseColor": COLOR,
            "Shininess": 49.0,
            "ReflectionFactor": 0.75,
            "EmissiveColor": (1, 0, 0),
            "EmissiveFactor": 2.0,
        },
        "DiffuseColor",
    ),
    "standardSurface": (
        {},
        "Maya|",
        {
            "baseColor": COLOR,
            "base": 1.0,
            "specularRoughness": 0.3,
            "metalness": 0.75,
            "emissionColor": (1, 0, 0),
            "emission": 2.0,
        },
        "baseColor",
    ),
    "Stingray": (
        {},
        "Maya|",
        {"base_color": COLOR, "roughness": 0.3, "metallic": 0.75, "emissive": (1, 0, 0), "emissive_intensity": 2.0},
        "TEX_color_map",
    ),
    "Physical": (
        {},
        "3dsMax|Parameters|",
        {
            "base_color": COLOR,
            "roughness": 0.7,
            "roughness_inv": True,
            "metalness": 0.75,
            "emit_color": (1, 0, 0),
            "emission": 1.0,
            "emit_luminance": 3000.0,
        },
        "base_color_map",
    ),
    "OpenPBR": (
        {},
        "3dsMax|Parameters|",
        {
            "base_color": COLOR,
            "specular_roughness": 0.3,
            "base_metalness": 0.75,
            "emission_color": (1, 0, 0),
            "emission_weight": 1.0,
            "emission_luminance": 2000.0,
        },
        "base_color_map",
    ),
    "glTF": (
        {},
        "3dsMax|main|",
        {"alphaMode": 1, "baseColor": COLOR, "roughness": 0.3, "metalness": 0.75, "emissionColor": (2, 0, 0)},
        "baseColorMap",
    ),
    "PBR": (
        {},
        "3dsMax|main|",
        {"basecolor": COLOR, "roughness": 0.3, "metalness": 0.75, "emit_color": (2, 0, 0)},
        "base_color_map",
    ),
}


@pytest.mark.parametrize("shader", SHADERS)
def test_constants_and_maps_of_each_material_model(write, shader):
    tool, prefix, constants, color_map = SHADERS[shader]
    fbx, paint, _ = painted(constants, tool, prefix)
    data = read(fbx.binary())
    [material] = data.materials
    assert (*material.base_color, material.roughness, material.metallic, *material.emissive) == pytest.approx(
        (*COLOR, 1, 0.3, 0.75, 2, 0, 0)
    )
    write("maps/a.png", PNG)
    fbx.texture("maps\\a.png", paint, prefix + color_map)
    textured = read(write("m.fbx", fbx.binary()))
    assert (quarters(front(textured)), data.warnings, textured.warnings) == (QUARTERS, [], [])


def test_a_map_that_is_switched_off_is_not_used():
    fbx, paint, _ = painted({"base_color": COLOR, "use_color_map": 0.0}, prefix="Maya|")
    fbx.texture("a.png", paint, "Maya|TEX_color_map", PNG)
    assert read(fbx.binary()).materials[0].base_color_texture is None


def test_a_missing_map_leaves_the_colour():
    fbx, paint, _ = painted({"DiffuseColor": (1, 0, 0)})
    fbx.texture("gone.png", paint, "DiffuseColor")
    data = read(fbx.binary())
    assert (quarters(front(data)), codes(data)) == ([RED] * 4, ["missing-image"])


@pytest.mark.parametrize(
    ("properties", "alpha"),
    [
        ({"TransparencyFactor": 1.0, "TransparentColor": (0, 0, 0)}, 1),
        ({"TransparencyFactor": 0.75, "TransparentColor": (1, 1, 1)}, 0.25),
        ({"TransparencyFactor": 0.5, "TransparentColor": COLOR, "Opacity": 0.5}, 0.5),
        ({"Maya|baseColor": COLOR, "Maya|opacity": (0.5, 0.5, 0.5)}, 0.5),
    ],
)
def test_opacity(properties, alpha):
    assert front(read(painted(properties)[0].binary()))[32, 32, 3] == pytest.approx(255 * alpha, abs=1)


@pytest.mark.parametrize(
    ("placing", "expected"),
    [
        ({"Translation": (0.5, 0, 0)}, [GREEN, RED, YELLOW, BLUE]),
        ({"Scaling": (0.5, 0.5, 1)}, [BLUE] * 4),
        ({"Rotation": (0, 0, 90)}, [BLUE, RED, YELLOW, GREEN]),
        ({"UVSet": "second"}, [GREEN] * 4),
    ],
)
def test_a_textures_transform_and_uv_set(placing, expected):
    fbx, paint, mesh = painted({})
    fbx.layer(mesh, "UV", "AllSame", 1, "second", UV=floats([0.75, 0.75]))
    fbx.texture("a.png", paint, "DiffuseColor", PNG, **placing)
    assert quarters(front(read(fbx.binary()))) == expected


def test_an_image_is_found_below_other_nodes_and_glossiness_is_inverted():
    fbx, paint, _ = painted({"base_color": COLOR, "roughness_inv": True}, prefix="3dsMax|Parameters|")
    correction = fbx.add("Texture", "correction", to=paint, property="3dsMax|Parameters|roughness_map")
    fbx.texture("gloss.png", correction, "3dsMax|parameters|map", encoded(np.full((2, 2, 3), 200, np.uint8)))
    assert read(fbx.binary()).materials[0].metallic_roughness_texture.image.pixels[0, 0, 1] == 55


def test_before_version_7_the_mesh_assigns_textures():
    fbx, node, mesh = fbx_square(6100)
    fbx.material("paint", node)
    fbx.texture("other.png", node)
    fbx.texture("a.png", node, content=PNG)
    fbx.layer(mesh, "Texture", "AllSame", TextureId=integers([1]))
    assert quarters(front(read(fbx.binary()))) == QUARTERS


def test_layers_and_maps_that_are_left_out_are_named():
    fbx, paint, _ = painted({"baseColor": COLOR, "subsurface": 1.0}, prefix="Maya|")
    fbx.texture("a.png", paint, "Maya|coatColor")
    assert all(word in str(read(fbx.binary()).warnings) for word in ("subsurface", "coatColor"))


def test_a_map_takes_the_place_of_a_layers_weight(write):
    fbx, paint, _ = painted(
        {"baseColor": (0.0, 0.0, 0.0), "transmission": 0.0, "transmissionColor": COLOR}, prefix="Maya|"
    )
    fbx.texture(write("a.png", PNG).name, paint, "Maya|transmission")
    [material] = read(write("m.fbx", fbx.binary())).materials
    assert material.transmission == 1 and material.transmission_texture.image.pixels.shape == (16, 16, 4)
    assert material.base_color[:3] == COLOR


def test_before_version_7_one_materials_polygons_may_differ_in_their_maps():
    fbx = Fbx(6100)
    node = fbx.node("square")
    mesh = fbx.mesh(node, CORNERS_OF_A_SQUARE, [(0, 1, 2), (0, 2, 3)])
    fbx.material("paint", node, EmissiveColor=(0.5, 0.5, 0.5))
    for name, color in (("red.png", RED), ("blue.png", BLUE)):
        fbx.texture(name, node, content=encoded(np.full((2, 2, 3), color, np.uint8)))
    fbx.layer(mesh, "Texture", "ByPolygon", TextureId=integers([0, 1]))
    fbx.layer(mesh, "Emissive_Textures", "AllSame", TextureId=integers([1]))
    maps = [(m.base_color_texture.image.name, m.emissive_texture.image.name) for m in read(fbx.binary()).materials]
    assert maps == [("red.png", "blue.png"), ("blue.png", "blue.png")]


def test_a_shared_material_finds_its_uv_set_in_each_mesh():
    fbx, paint, mesh = painted({})
    fbx.layer(mesh, "UV", "AllSame", 1, "wanted", UV=floats([0, 0]))
    fbx.texture("a.png", paint, "DiffuseColor", PNG, UVSet="wanted")
    other = fbx.node("other")
    fbx.layer(fbx.mesh(other, CORNERS_OF_A_SQUARE, [range(4)]), "UV", "AllSame", 0, "wanted", UV=floats([0, 0]))
    fbx.connect(paint, other)
    assert [material.base_color_texture.uv_set for material in read(fbx.binary()).materials] == [1, 0]


def test_phongs_map_serves_a_physical_material_that_has_none():
    fbx, paint, _ = painted({"base_color": COLOR}, prefix="3dsMax|Parameters|")
    fbx.texture("a.png", paint, "DiffuseColor", PNG)
    assert quarters(front(read(fbx.binary()))) == QUARTERS


MAX, TINT = "3dsMax|Parameters|", (0.25, 0.5, 1.0)
LAYER_VALUES = (0.0, 0.0, 0.0), 1.0, TINT, 1.25, 0.5, 0.25, 0.5, TINT, 0.75


@pytest.mark.parametrize(
    ("prefix", "names"),
    [
        (
            "Maya|",
            "baseColor transmission transmissionColor specularIOR coat coatRoughness sheen sheenColor sheenRoughness",
        ),
        (MAX, "base_color transparency trans_color trans_ior coating coat_roughness sheen sheen_color sheen_roughness"),
    ],
)
def test_glass_coat_and_sheen(prefix, names):
    data = read(painted(dict(zip(names.split(), LAYER_VALUES, strict=True)), prefix=prefix)[0].binary())
    [paint] = data.materials
    assert (paint.transmission, paint.ior, paint.base_color, paint.alpha_mode) == (1, 1.25, (*TINT, 1), "opaque")
    assert (paint.clearcoat, paint.clearcoat_roughness) == (0.5, 0.25)
    assert (paint.sheen_color, paint.sheen_roughness, data.warnings) == ((0.125, 0.25, 0.5), 0.75, [])


@pytest.mark.parametrize("is_on", [0, 1])
def test_maxs_gltf_layers_follow_their_switches(is_on):
    stated = {"enableClearCoat": is_on, "clearcoat": 0.5, "enableTransmission": is_on, "transmission": 0.5}
    properties = {"main|alphaMode": 1} | {f"extension|{name}": value for name, value in stated.items()}
    [paint] = read(painted(properties, prefix="3dsMax|")[0].binary()).materials
    assert (paint.clearcoat, paint.transmission) == (is_on / 2, is_on / 2)


def test_an_unknown_shader_gives_its_evident_colour_map_or_colour_or_grey():
    def vray(**properties):
        fbx, node, _ = fbx_square()
        stated = {"DiffuseColor": (0, 0, 0), "3dsMax|basic|reflection": (1, 0, 0), **properties}
        return fbx, fbx.add("Material", "paint", to=node, properties=stated, ShadingModel="unknown")

    fbx, material = vray()
    assert centre(front(read(fbx.binary()))).tolist() == [204] * 3
    fbx.texture("b.png", material, "3dsMax|maps|texmap_reflection", encoded([[(9, 9, 9)]]))
    fbx.texture("a.png", material, "3dsMax|maps|texmap_diffuse", encoded([[(200, 40, 90)]]))
    assert centre(front(read(fbx.binary()))).tolist() == [200, 40, 90]
    fbx, _ = vray(**{"3dsMax|basic|diffuse": COLOR})
    assert centre(front(read(fbx.binary()))) == pytest.approx(AS_SRGB, abs=1)


def test_blenders_mapping_node_is_written_inverted():
    fbx, material, _ = painted({}, BLENDER)
    fbx.texture(
        "a.png", material, "DiffuseColor", encoded([[(1, 2, 3)]]), Scaling=(0.25, 0.5, 1), Rotation=(0, 0, -0.5)
    )
    texture = read(fbx.binary()).materials[0].base_color_texture
    assert (texture.scale, texture.rotation) == ((4, 2), 0.5)


@pytest.mark.parametrize(("name", "is_kept"), [("Col", True), ("Damask", True), ("WindMask", False), ("ID", False)])
def test_vertex_colours_that_are_named_as_a_mask_are_left_out(name, is_kept):
    fbx, _, mesh = painted({})
    fbx.layer(mesh, "Color", "ByPolygonVertex", name=name, Colors=np.tile([1.0, 0, 0, 1], 4))
    data = read(fbx.binary())
    assert (data.colors is not None, not data.warnings) == (is_kept, is_kept)

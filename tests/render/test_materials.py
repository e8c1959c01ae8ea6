"""Shading. Expected values come from the glTF specification's formulas, written out again here."""

import numpy as np
import pytest
from support import (
    BLACK,
    BLUE,
    BOTH_IMPORTERS,
    GREEN,
    PICTURE,
    QUARTERS,
    RED,
    WHITE,
    YELLOW,
    centre,
    four_parts,
    front,
    gl_objects,
    matrix,
    quarters,
    read,
    square_gltf,
    srgb,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf
from meshgpu import DirectionalLight, Lighting, PointLight, SpotLight

LIGHT = shapes.unit(np.array([0.3, 0.4, 1]))
TOWARDS = np.array([0, 0, 1.0])
BASE = np.array([0.8, 0.4, 0.1])
SQUARE_SHAPE = shapes.square()


def reflected(diffuse, f0, roughness, light=LIGHT, normal=TOWARDS):
    """Appendix B of the specification, times the cosine."""
    half, a2 = shapes.unit(light + TOWARDS), roughness**4
    n_l, n_v, n_h = normal @ light, normal @ TOWARDS, normal @ half
    distribution = a2 / (np.pi * (n_h**2 * (a2 - 1) + 1) ** 2)
    visibility = 1 / np.prod([cosine + np.sqrt(a2 + (1 - a2) * cosine**2) for cosine in (n_l, n_v)])
    fresnel = f0 + (1 - f0) * (1 - TOWARDS @ half) ** 5
    return ((1 - fresnel) * diffuse / np.pi + fresnel * distribution * visibility) * n_l


def metallic_roughness(base, metallic, roughness, **directions):
    dielectric, metal = reflected(base, 0.04, roughness, **directions), reflected(0, base, roughness, **directions)
    return dielectric * (1 - metallic) + metal * metallic


def lit(gltf, *lights, **settings):
    lighting = Lighting(list(lights), **{"environment": 0, "tone_mapping": False, **settings})
    return front(gltf.glb(), shading="pbr", lighting=lighting, size=(65, 65))


SUN = DirectionalLight(-LIGHT, intensity=1)


def assert_shows(picture, linear, within=1.5):
    assert np.abs(centre(picture) - srgb(linear)).max() <= within, (centre(picture), srgb(linear))


@pytest.mark.parametrize(("metallic", "roughness"), [(0, 1), (0, 0.4), (1, 0.6), (1, 0.3), (0.5, 0.5)])
def test_the_brdf(metallic, roughness):
    picture = lit(square_gltf(color=BASE, metallic=metallic, roughness=roughness), SUN)
    assert_shows(picture, metallic_roughness(BASE, metallic, roughness))


def with_maps(**maps):
    gltf = square_gltf(color=BASE, metallic=1)
    material = gltf.json["materials"][0]
    for name, texel in maps.items():
        owner = material["pbrMetallicRoughness"] if name in ("baseColor", "metallicRoughness") else material
        owner[f"{name}Texture"] = gltf.texture([[texel]])
    return gltf, material


def test_each_map_is_read_in_its_colour_space():
    gltf, material = with_maps(baseColor=(188, 188, 188), metallicRoughness=(0, 128, 255), emissive=(0, 0, 128))
    material |= {
        "emissiveFactor": [1, 1, 0.5],
        "extensions": {"KHR_materials_emissive_strength": {"emissiveStrength": 4}},
    }
    assert_shows(lit(gltf, SUN), metallic_roughness(BASE * 0.5029, 1, 128 / 255) + np.array([0, 0, 0.2159 * 2]))


def test_occlusion_darkens_only_ambient_light():
    gltf, material = with_maps(occlusion=(51, 255, 255))
    material["occlusionTexture"]["strength"] = 0.5
    material["pbrMetallicRoughness"] |= {"baseColorFactor": [1, 1, 1, 1], "metallicFactor": 0}
    assert_shows(lit(gltf, ambient=(0.5, 0.5, 0.5)), 0.5 * 0.6)
    assert_shows(lit(gltf, SUN), metallic_roughness(np.ones(3), 0, 1))


@pytest.mark.parametrize("metallic", [0, 1])
@pytest.mark.parametrize("roughness", [0.1, 1])
def test_white_keeps_all_ambient_light(metallic, roughness):
    picture = lit(square_gltf(metallic=metallic, roughness=roughness), ambient=(0.1, 0.2, 0.3), exposure=2)
    assert_shows(picture, np.array([0.2, 0.4, 0.6]))


def test_specular_glossiness():
    gltf = square_gltf()
    texture = gltf.texture([[[255, 188, 255, 204]]])
    glossy = {
        "diffuseFactor": [*BASE, 1],
        "specularFactor": [0.5, 0.4, 0.1],
        "glossinessFactor": 0.625,
        "specularGlossinessTexture": texture,
    }
    gltf.json["materials"][0]["extensions"] = {"KHR_materials_pbrSpecularGlossiness": glossy}
    assert_shows(lit(gltf, SUN), reflected(BASE * 0.5, np.array([0.5, 0.4 * 0.5029, 0.1]), 0.5))


def test_point_and_spot_lights():
    gltf, full = square_gltf(color=BASE), metallic_roughness(BASE, 0, 1)
    assert_shows(lit(gltf, PointLight(2 * LIGHT, (1, 0.5, 1), 4)), full * (1, 0.5, 1))
    assert_shows(lit(gltf, PointLight(2 * LIGHT, intensity=4, range=2.5)), full * (1 - 0.8**4))
    fade = (LIGHT[2] - np.cos(0.6)) / (np.cos(0.2) - np.cos(0.6))
    assert_shows(
        lit(gltf, SpotLight(2 * LIGHT, -TOWARDS, intensity=4, inner_angle=0.2, outer_angle=0.6), SUN),
        full * (1 + fade**2),
    )
    assert_shows(lit(gltf, SpotLight(2 * LIGHT, -TOWARDS, outer_angle=0.3)), np.zeros(3))


def test_neutral_tone_mapping():
    def shown(emissive):
        strength = {"KHR_materials_emissive_strength": {"emissiveStrength": 4}}
        return lit(
            square_gltf(emissiveFactor=[value / 4 for value in emissive], extensions=strength), tone_mapping=True
        )

    assert_shows(shown((0.5, 0.3, 0.1)), np.array([0.46, 0.26, 0.06]))
    color = np.array([3, 1, 0.5]) - 0.04
    peak = 1 - 0.24**2 / (color[0] + 1 - 2 * 0.76)
    kept = 1 / (0.15 * (color[0] - peak) + 1)
    assert_shows(shown((3, 1, 0.5)), color * peak / color[0] * kept + peak * (1 - kept))


def test_with_no_set_up_metal_is_not_black():
    picture = front(square_gltf(shapes.sphere(), metallic=1, roughness=0.2).glb(), shading="pbr")
    assert picture[picture[..., 3] > 0, :3].min() > 80 and picture[..., :3].max() > 240


def test_unlit_materials_linear_factors_and_vertex_colours():
    attributes = {"COLOR_0": np.tile([1, 0.216, 0.5], (4, 1))}
    gltf = square_gltf(color=(0.216, 1, 0.432), attributes=attributes, extensions={"KHR_materials_unlit": {}})
    assert centre(front(gltf.glb(), shading="pbr")).tolist() == [128, 128, 128]


def normal_shown(gltf):
    return centre(front(gltf.glb(), shading="normals")) / 127.5 - 1


@pytest.mark.parametrize("with_tangents", [False, True])
@pytest.mark.parametrize("mirror", ["none", "uv", "node"])
def test_normal_maps(with_tangents, mirror):
    sign = -1 if mirror == "uv" else 1
    tangents = {"TANGENT": np.tile([sign, 0, 0, sign], (4, 1))} if with_tangents else {}
    gltf = square_gltf(SQUARE_SHAPE.tiled(sign, 1), attributes=tangents)
    gltf.json["materials"][0]["normalTexture"] = {**gltf.texture([[[191, 159, 234]]]), "scale": 0.5}
    gltf.json["nodes"][0]["scale"] = [-1 if mirror == "node" else 1, 1, 1]
    expected = shapes.unit(np.array([0.25 if mirror == "none" else -0.25, 0.124, 0.835]))
    assert np.allclose(normal_shown(gltf), expected, atol=0.015)


def test_normals_under_non_uniform_scale():
    gltf = square_gltf(SQUARE_SHAPE.placed(turn=np.pi / 4))
    gltf.json["nodes"][0]["scale"] = [3, 1, 1]
    assert np.allclose(normal_shown(gltf), shapes.unit(np.array([1 / 3, 0, 1])), atol=0.01)


def test_sides():
    behind = SQUARE_SHAPE.placed(turn=np.pi)
    assert not front(square_gltf(behind).glb()).any()
    assert_shows(lit(square_gltf(behind, color=BASE, doubleSided=True), SUN), metallic_roughness(BASE, 0, 1))


@pytest.mark.parametrize("importer", BOTH_IMPORTERS)
@pytest.mark.parametrize(
    ("transform", "expected"),
    [
        ({"offset": [0, 0.5]}, [BLUE, YELLOW, RED, GREEN]),
        ({"scale": [0.5, 1], "offset": [0.5, 0]}, [GREEN, GREEN, YELLOW, YELLOW]),
        ({"rotation": np.pi / 2}, [BLUE, RED, YELLOW, GREEN]),
    ],
)
def test_texture_transforms(importer, transform, expected):
    gltf = square_gltf(picture=PICTURE)
    gltf.use("KHR_texture_transform")
    gltf.json["materials"][0]["pbrMetallicRoughness"]["baseColorTexture"]["extensions"] = {
        "KHR_texture_transform": transform
    }
    assert quarters(front(gltf.glb(), importer=importer)) == expected


def test_the_second_uv_set():
    gltf = square_gltf(picture=PICTURE, attributes={"TEXCOORD_1": 1 - SQUARE_SHAPE.texcoords})
    gltf.json["materials"][0]["pbrMetallicRoughness"]["baseColorTexture"]["texCoord"] = 1
    assert quarters(front(gltf.glb())) == QUARTERS[::-1]


@pytest.mark.parametrize(("wrap", "expected"), [(10497, [RED, GREEN]), (33071, [GREEN, GREEN]), (33648, [GREEN, RED])])
def test_wrap_modes(wrap, expected):
    shifted = SQUARE_SHAPE._replace(texcoords=SQUARE_SHAPE.texcoords + np.array([1, 0]))
    assert quarters(front(square_gltf(shifted, PICTURE, sampler={"wrapS": wrap}).glb()))[:2] == expected


def test_filters_and_mipmaps():
    def greys(shape, **sampler):
        return set(front(square_gltf(shape, [[BLACK, WHITE]], sampler=sampler).glb())[..., 0].flat)

    assert greys(SQUARE_SHAPE, magFilter=9728) == {0, 255} and len(greys(SQUARE_SHAPE, magFilter=9729)) > 10
    assert greys(SQUARE_SHAPE.tiled(301, 1), minFilter=9728) == {0, 255}
    assert greys(SQUARE_SHAPE.tiled(301, 1)) <= set(range(184, 192))  # half of the light


def test_anisotropy_keeps_stripes_that_mipmaps_would_blur():
    stripes = np.tile([[BLACK, BLACK, WHITE, WHITE]], (16, 4, 1))
    data = read(square_gltf(SQUARE_SHAPE.tiled(1, 32), stripes).glb())
    image = data.materials[0].base_color_texture.image
    contrasts = []
    for anisotropy in (1, 16):
        data.materials[0].base_color_texture = meshgpu.Texture(image, anisotropy=anisotropy)
        contrasts.append(np.ptp(front(data)[32, :, 0]))
    assert contrasts[0] < 5 and contrasts[1] > 150


@pytest.mark.parametrize(
    ("material", "greys"),
    [({}, [255, 255]), ({"alphaMode": "MASK", "alphaCutoff": 0.3}, [0, 255]), ({"alphaMode": "BLEND"}, [51, 102])],
)
def test_alpha_modes(material, greys):
    picture = np.repeat([[[*WHITE, 51], [*WHITE, 102]]], 8, axis=1)
    assert [
        color[0]
        for color in quarters(front(square_gltf(picture=picture, **material).glb(), background=(0, 0, 0, 1)))[:2]
    ] == greys


@pytest.mark.parametrize("batching", [True, False])
def test_blended_parts_go_last_and_back_to_front_across_models(screen, batching):
    panes = Gltf()
    for z, color in ((3, (1, 0, 0, 0.5)), (1, (0, 0, 1, 0.5))):
        panes.node(mesh=panes.mesh(SQUARE_SHAPE, panes.material(color, alphaMode="BLEND")), translation=(0, 0, z))
    draws = [(panes, 0), (square_gltf(color=(0, 1, 0, 0.5), alphaMode="BLEND"), 2), (square_gltf(), 0)]
    models, screen.renderer.batching = [(screen.load(gltf), matrix((0, 0, z))) for gltf, z in draws], batching
    picture = screen.frame(lambda renderer: [renderer.draw(*pair) for pair in models])
    assert np.allclose(centre(picture), 255 * (np.array([0.5, 0.25, 0.125]) + 0.125), atol=2)


def test_materials_can_change_after_loading_and_old_textures_go(screen):
    model = screen.load(square_gltf(picture=[[RED]]))
    [material] = model.data.materials
    assert centre(screen.draw(model)).tolist() == RED
    material.base_color_texture = meshgpu.Texture(meshgpu.Image(np.full((1, 1, 4), 255, np.uint8)))
    material.base_color, material.alpha_mode = (0, 1, 0, 0.2), "blend"
    assert centre(screen.draw(model)).tolist() == [0, 51, 0] and gl_objects(screen.ctx)["Texture"] == 1
    for name, value in (
        ("base_colour", (1, 1, 1)),
        ("base_color", "red"),
        ("alpha_mode", "BLEND"),
        ("normal_texture", 3),
    ):
        with pytest.raises(meshgpu.UsageError, match=name[:8]):
            setattr(material, name, value)


def test_variants_are_compiled_once_and_hold_only_what_is_used(screen):
    screen.renderer.shading = "pbr"
    models = [screen.load(gltf) for gltf in (four_parts(), square_gltf(picture=PICTURE), square_gltf())]
    for _ in range(2):
        screen.frame(lambda renderer: [renderer.draw(model) for model in models])
    programs = [compiled.program for compiled in screen.renderer._objects.programs.compiled.values()]
    assert gl_objects(screen.ctx)["Program"] == 2
    assert sorted([name for name in program if name.endswith("_texture")] for program in programs) == [
        [],
        ["mg_base_color_texture"],
    ]


@pytest.mark.parametrize("count", [3, 4, 5, 32])
def test_many_lights_add_up(count):
    lights = [DirectionalLight(-LIGHT, intensity=1 / count)] * count
    assert_shows(lit(square_gltf(color=BASE), *lights), metallic_roughness(BASE, 0, 1))

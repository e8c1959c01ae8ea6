"""glTF's material extensions. Each expected value follows from the extension's specification."""

import numpy as np
import pytest
from support import (
    BLACK,
    BLUE,
    PICTURE,
    QUARTERS,
    SIDE,
    WHITE,
    Screen,
    assert_same_picture,
    centre,
    front,
    gl_function,
    gl_integer,
    matrix,
    quarters,
    read,
    square_gltf,
    srgb,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf
from meshgpu.data.material_features import SLOTS_BY_IMPORTANCE, TEXTURE_SLOTS
from meshgpu.gpu.device import Device

DARK = meshgpu.Lighting(environment=0, tone_mapping=False)
HEAD_ON = (0, 0, -1)


def square(color=(1, 1, 1), roughness=1, metallic=0, shape=None, **extensions):
    """A texture is given as its pixels."""
    gltf, stated = Gltf(), {}
    for name, values in extensions.items():
        gltf.use(f"KHR_materials_{name}", required=True)
        stated[f"KHR_materials_{name}"] = {k: gltf.texture(v) if "Texture" in k else v for k, v in values.items()}
    gltf.node(mesh=gltf.mesh(shape or shapes.square(), gltf.material(color, metallic, roughness, extensions=stated)))
    data = read(gltf.glb())
    assert not data.warnings
    return data


def lit(data, direction=HEAD_ON, intensity=1.0):
    lighting = meshgpu.Lighting([meshgpu.DirectionalLight(direction, intensity=intensity)], 0, 0, tone_mapping=False)
    return centre(front(data, shading="pbr", lighting=lighting))


def peak(roughness):
    """GGX and its visibility, with light, view and normal in line."""
    return 1 / (4 * np.pi * roughness**4)


def near(linear, tolerance=1.5):
    return pytest.approx(np.broadcast_to(srgb(np.asarray(linear, float)), 3), abs=tolerance)


@pytest.mark.parametrize(("ior", "f0"), [(1.5, 0.04), (1, 0), (3, 0.25), (0, 1)])
def test_ior_sets_the_reflectance(ior, f0):
    assert lit(square(BLACK, 0.6, ior={"ior": ior})) == near(f0 * peak(0.6))


def test_specular_scales_and_tints_a_dielectric_and_leaves_metal_alone():
    stated = {"specularColorFactor": [10, 40, 0], "specularFactor": 0.5, "specularTexture": [[[0, 0, 0, 128]]]}
    f0 = np.array([0.4, 1, 0]) * 0.5 * 128 / 255
    assert lit(square((0.5, 0.5, 0.5), 0.6, specular=stated)) == near(f0 * peak(0.6) + (1 - f0.max()) * 0.5 / np.pi)
    assert lit(square(BLACK, 0.6, specular={"specularColorTexture": [[[188, 0, 255]]]})) == near(
        np.multiply((0.02, 0, 0.04), peak(0.6))
    )
    assert lit(square((0.5, 0.5, 0.5), 0.6, 1, specular=stated)) == near(0.5 * peak(0.6))


def test_clearcoat_adds_its_own_highlight_and_dims_what_is_below():
    coat = {"clearcoatFactor": 1, "clearcoatRoughnessFactor": 0.6, "clearcoatRoughnessTexture": [[[0, 170, 0]]]}
    below = 0.96 * 0.5 / np.pi + 0.04 * peak(1)
    assert lit(square((0.5, 0.5, 0.5), clearcoat=coat)) == near(0.96 * below + 0.04 * peak(0.4))
    assert lit(square((0.5, 0.5, 0.5), clearcoat=coat | {"clearcoatTexture": [[[0, 255, 255]]]})) == near(below)
    tilted = square(BLACK, clearcoat=coat | {"clearcoatNormalTexture": [[[204, 128, 230]]]})
    assert lit(tilted, (-0.96, 0, -0.28))[0] > lit(tilted, (0.96, 0, -0.28))[0] + 50
    glowing = square(BLACK, clearcoat=coat)
    glowing.materials[0].emissive = 1, 1, 1
    assert lit(glowing, intensity=0) == near(0.96)


def test_sheen_follows_the_charlie_distribution():
    def shadowing(cosine, alpha=0.64):
        a, b, c, d, e = np.average(
            [(21.5473, 3.82987, 0.19823, -1.9776, -4.32054), (25.3245, 3.32435, 0.16801, -1.27393, -4.85967)],
            axis=0,
            weights=(1 - (1 - alpha) ** 2, (1 - alpha) ** 2),
        )
        half, here = (a / (1 + b * x**c) + d * x + e for x in (0.5, min(cosine, 1 - cosine)))
        return np.exp(here if cosine < 0.5 else 2 * half - here)

    n_l = 0.28
    fibres = (2 + 1 / 0.64) * ((1 - n_l) / 2) ** (0.5 / 0.64) / (2 * np.pi)
    expected = fibres / (4 * (1 + shadowing(1) + shadowing(n_l)))
    sheen = {"sheenColorFactor": [0, 0.5, 1], "sheenRoughnessFactor": 1, "sheenRoughnessTexture": [[[0, 0, 0, 204]]]}
    velvet = square(BLACK, sheen=sheen, specular={"specularFactor": 0})
    assert lit(velvet, (0.96, 0, -n_l), 9) == near(np.multiply((0, 0.5, 1), 9 * expected), 2)


def test_iridescence_follows_thin_film_interference():
    def film(nanometres):
        thick = {"iridescenceFactor": 1, "iridescenceIor": 1.5**0.5, "iridescenceThicknessMaximum": nanometres}
        return lit(square(BLACK, 0.6, iridescence=thick), intensity=20)

    bare = lit(square(BLACK, 0.6), intensity=20)
    # A quarter wave of the index's root reflects no green, and a half wave as much as the bare surface.
    assert film(550 / 4 / 1.5**0.5)[1] < bare[1] / 4 and abs(film(550 / 2 / 1.5**0.5)[1] - bare[1]) < 8
    assert film(0).tolist() == bare.tolist()


@pytest.mark.parametrize(
    ("stated", "along"),
    [({}, 0), ({"anisotropyRotation": np.pi / 2}, 1), ({"anisotropyTexture": [[[128, 255, 255]]]}, 1)],
)
def test_anisotropy_stretches_the_highlight(stated, along):
    brushed = square((1, 1, 1), 0.5, 1, anisotropy={"anisotropyStrength": 0.8, **stated})
    wide, narrow = 0.25 + 0.75 * 0.64, 0.25
    assert lit(brushed) == near(1 / (4 * np.pi * wide * narrow))
    aside = [lit(brushed, direction)[0] for direction in ((0.8, 0, -0.6), (0, 0.8, -0.6))]
    assert aside[along] > aside[1 - along] + 50


GLASS = {"transmissionFactor": 1}
CLEAR = {"specularFactor": 0}


def through(screen, glass, behind=PICTURE, transform=None, lighting=DARK):
    wall = screen.load(square_gltf(picture=behind, extensions={"KHR_materials_unlit": {}}))
    pane = screen.load(glass)
    screen.renderer.shading, screen.renderer.lighting = "pbr", lighting
    return screen.frame(lambda r: (r.draw(pane, transform), r.draw(wall, matrix((0, 0, -5)))))


def test_thin_glass_passes_its_colour_less_what_it_reflects(screen):
    assert np.allclose(
        quarters(through(screen, square(roughness=0, transmission=GLASS))), np.multiply(QUARTERS, 0.98), atol=2
    )
    half = GLASS | {"transmissionTexture": [[[128, 0, 0]]]}
    picture = through(screen, square((1, 0.5, 0), 0, transmission=half, specular=CLEAR), [[WHITE]])
    assert centre(picture) == near((0.5, 0.25, 0))


def test_a_volume_absorbs_by_beers_law_in_world_units(screen):
    volume = {"thicknessFactor": 2, "thicknessTexture": [[[0, 128, 0]]], "attenuationDistance": 1}
    glass = square(roughness=0, transmission=GLASS, specular=CLEAR, volume=volume | {"attenuationColor": [1, 0.5, 0.1]})
    for scale in (1, 2):
        assert centre(through(screen, glass, [[WHITE]], matrix(scale=scale))) == near(np.power((1, 0.5, 0.1), scale))


@pytest.mark.parametrize(("scale", "depth"), [((9, 9, 1), 1), ((1, 1, 0.1), 0.1), ((1, 1, 0), 0)])
def test_a_volume_is_scaled_along_the_ray(screen, scale, depth):
    volume = {"thicknessFactor": 1, "attenuationDistance": 1, "attenuationColor": [1, 0.2, 0]}
    glass = square(roughness=0, transmission=GLASS, specular=CLEAR, volume=volume)
    assert centre(through(screen, glass, [[WHITE]], np.diag([*scale, 1.0]))) == near(np.power((1, 0.2, 0), depth))


def test_a_volume_refracts_by_snells_law(screen):
    wedge = shapes.square()._replace(normals=np.tile((0.6, 0, 0.8), (4, 1)))
    glass = square(roughness=0, shape=wedge, transmission=GLASS, specular=CLEAR, volume={"thicknessFactor": 2})
    row = through(screen, glass, [[BLACK] * 32 + [WHITE] * 32])[SIDE // 2, :, 0]
    shift = 2 * np.sin(np.arcsin(0.6) - np.arcsin(0.6 / 1.5))
    assert np.count_nonzero(row < 188) == pytest.approx(SIDE / 2 * (1 + shift), abs=1)


def test_rough_glass_blurs_light_unless_its_index_is_one(screen):
    stripes = [[BLACK, BLACK, WHITE, WHITE] * 16]
    frosted = through(screen, square(roughness=0.7, transmission=GLASS, specular=CLEAR), stripes)
    assert np.abs(frosted[..., 0].astype(int) - 188).max() <= 6
    air = through(screen, square(roughness=0.7, transmission=GLASS, specular=CLEAR, ior={"ior": 1}), stripes)
    bare = through(screen, square(), stripes, matrix((9, 0, 0)))
    assert np.abs(air.astype(int) - bare).max() <= 1 and np.ptp(bare[..., 0]) > 100


@pytest.mark.parametrize(
    ("samples", "dtype", "channels"), [(0, "f1", 4), (4, "f1", 4), (4, "f2", 4), (0, "f4", 4), (4, "f1", 3)]
)
def test_glass_shows_the_callers_drawing_in_any_framebuffer_and_viewport(ctx, samples, dtype, channels):
    screen = Screen(ctx, meshgpu.Renderer(ctx))
    screen.renderer.lighting = DARK
    pane = screen.load(square((1, 0.5, 0.5), 0, transmission=GLASS, specular=CLEAR))
    color, depth = (
        ctx.renderbuffer((SIDE, SIDE), channels, samples, dtype),
        ctx.depth_renderbuffer((SIDE, SIDE), samples),
    )
    target, plain = ctx.framebuffer(color, depth), ctx.simple_framebuffer((SIDE, SIDE), channels, dtype=dtype)
    target.use()
    target.clear(0, 0, 1, 1)
    target.clear(1, 1, 1, 1, viewport=(SIDE // 2, SIDE // 2, SIDE // 2, SIDE // 2))
    target.viewport = target.scissor = SIDE // 2, 0, SIDE // 2, SIDE
    with screen.renderer.frame(np.eye(4), np.diag([1, 1, -0.1, 1])):
        screen.renderer.draw(pane)
    assert [gl_integer(ctx, "glGetIntegerv", name) for name in (0x8CA6, 0x8CAA, 0x0C11)] == [target.glo, target.glo, 1]
    target.scissor = None
    ctx.copy_framebuffer(plain, target)
    picture = np.frombuffer(plain.read(), np.uint8).reshape(SIDE, SIDE, 3)[::-1]
    assert np.allclose(quarters(picture), [BLUE, (255, 188, 188), BLUE, (0, 0, 188)], atol=1)


def test_glass_shows_blended_things_and_other_glass_behind_it_batched_or_not(screen):
    screen.renderer.shading, screen.renderer.lighting = "pbr", DARK
    wall = screen.load(square_gltf(color=(1, 1, 1, 0.5), alphaMode="BLEND", extensions={"KHR_materials_unlit": {}}))
    panes = [screen.load(square(color, 0, transmission=GLASS, specular=CLEAR)) for color in ((1, 1, 0), (1, 0, 1))]
    pictures = []
    for screen.renderer.batching in (True, False):
        pictures.append(screen.frame(lambda r: [r.draw(m, matrix((0, 0, -z))) for z, m in enumerate((*panes, wall))]))
    assert centre(pictures[0]) == pytest.approx((128, 0, 0), abs=1)
    assert_same_picture(*pictures)


def test_glass_over_a_transparent_background_looks_right_over_white():
    def over_white(color):
        pixel = front(square(color, 0, transmission=GLASS), shading="pbr", lighting=DARK)[32, 32].astype(float)
        return pixel[3], pixel[:3] * pixel[3] / 255 + 255 - pixel[3]

    (clear_alpha, clear), (red_alpha, red) = over_white((1, 1, 1)), over_white((1, 0.2, 0.2))
    assert clear_alpha < 12 and 100 < red_alpha < 160
    assert (clear, red) == (near(0.96, 3), near(np.multiply((1, 0.2, 0.2), 0.96), 3))


def with_every_map(data):
    material = data.materials[0]
    material.clearcoat = material.iridescence = material.anisotropy = material.transmission = material.thickness = 0.5
    material.sheen_color = 0.2, 0.2, 0.2
    for slot in TEXTURE_SLOTS.values():
        setattr(material, slot.field, meshgpu.Texture(meshgpu.Image(np.array([[slot.neutral]], np.uint8))))
    material.base_color_texture = meshgpu.Texture(meshgpu.Image(PICTURE))
    return data


def test_a_driver_with_few_samplers_and_units_drops_the_least_important_maps(screen):
    assert set(SLOTS_BY_IMPORTANCE) == set(TEXTURE_SLOTS)
    device = Device.of(screen.ctx)
    device.max_samplers, device.max_units, screen.renderer.shading = 16, 48, "pbr"
    model = screen.load(with_every_map(square()))
    assert np.argmax(quarters(screen.draw(model)), axis=1).tolist()[:3] == [0, 1, 2]
    [warning] = model.data.warnings
    assert "clearcoat_roughness" in warning.message and "base_color" not in warning.message
    [variant] = screen.renderer._objects.programs.compiled.values()
    assert len(variant.units) <= 16 and max(variant.units) < 48


@pytest.mark.parametrize(("max_units", "callers"), [(48, range(20, 33)), (64, range(48, 61))])
def test_glass_and_further_maps_give_the_callers_texture_units_back(screen, max_units, callers):
    Device.of(screen.ctx).max_units, screen.renderer.shading = max_units, "pbr"
    model, own = screen.load(with_every_map(square())), screen.ctx.texture((1, 1), 4)
    for unit in callers:
        own.use(unit)
    screen.draw(model)
    for unit in callers:
        gl_function(screen.ctx, "glActiveTexture")(0x84C0 + unit)
        assert [gl_integer(screen.ctx, "glGetIntegerv", name) for name in (0x8069, 0x8919)] == [own.glo, 0]


def test_a_texture_of_an_extension_has_its_own_transform_and_fields_take_effect_at_once(screen):
    screen.renderer.shading, screen.renderer.lighting = "pbr", meshgpu.Lighting([], 1, 0, tone_mapping=False)
    model = screen.load(square(BLACK, specular=CLEAR))
    material = model.data.materials[0]
    assert centre(screen.draw(model)).tolist() == BLACK
    material.sheen_color, material.sheen_roughness = (1, 1, 1), 1
    material.sheen_color_texture = meshgpu.Texture(meshgpu.Image(PICTURE), offset=(0.5, 0))
    assert np.argmax(quarters(screen.draw(model)), axis=1).tolist() == [1, 0, 0, 2]
    material.sheen_color = meshgpu.Material.sheen_color
    assert centre(screen.draw(model)).tolist() == BLACK


def test_a_required_extension_that_only_changes_the_look_loads_with_a_warning():
    gltf = square_gltf()
    gltf.use("KHR_materials_dispersion", required=True)
    assert "KHR_materials_dispersion" in str(read(gltf.glb()).warnings)

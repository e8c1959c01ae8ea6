"""What is solid hides what is behind it, and cut-outs keep their cover and their colour."""

import numpy as np
import pytest
from support import BLUE, RED, YELLOW, centre, front, gl_integer, quarters, read, square_gltf

from assets import shapes


def two_walls(picture, **material):
    """One mesh, whose near wall comes first. The far one shows the picture's last column."""
    near = shapes.square()._replace(texcoords=shapes.square().texcoords * (2 / 3, 1))
    far = shapes.square().placed((0, 0, -1))._replace(texcoords=np.full((4, 2), 0.9))
    return square_gltf(shapes.joined([near, far]), picture, sampler={"magFilter": 9728}, **material)


def test_a_mesh_that_is_marked_as_blended_is_not_inside_out(screen):
    assert centre(screen.draw(screen.load(two_walls([[RED, RED, BLUE]], alphaMode="BLEND")))).tolist() == RED
    assert screen.renderer.stats.draw_calls == 1


def test_a_mesh_that_is_clear_in_places(screen):
    model = screen.load(two_walls([[[*RED, 255], [*RED, 128], [*BLUE, 255]]], alphaMode="BLEND"))
    assert np.allclose(quarters(screen.draw(model))[:2], [RED, (128, 0, 127)], atol=1)


def fence(wire=2, pitch=16):
    is_wire = (np.indices((256, 256)) % pitch < wire).any(axis=0)
    return np.where(is_wire[..., None], [*YELLOW, 255], 0), is_wire.mean()


@pytest.mark.parametrize("samples", [0, 4])
@pytest.mark.parametrize("tiles", [1, 4, 40])
def test_a_fence_keeps_its_cover_and_its_colour_from_afar(samples, tiles):
    pixels, cover = fence()
    picture = front(
        square_gltf(shapes.square().tiled(tiles, tiles), pixels, alphaMode="MASK").glb(), samples=samples, size=(50, 50)
    )
    assert picture[..., 3].mean() / 255 == pytest.approx(cover, abs=0.04)
    assert np.abs(picture[picture[..., 3] > 32, :3].astype(int) - YELLOW).max() <= 4


@pytest.mark.parametrize("most", [128, 64, 16])
@pytest.mark.parametrize("tiles", [0.25, 40])
def test_a_fence_keeps_its_cover_when_its_image_is_scaled_down(most, tiles):
    pixels, cover = fence(wire=1, pitch=8)
    sampler = {"minFilter": 9985}  # so that no driver filters anisotropically, each in its own way
    content = square_gltf(shapes.square().tiled(tiles, tiles), pixels, sampler=sampler, alphaMode="MASK").glb()
    data = read(content, max_texture_size=most)
    assert front(data, size=(50, 50))[..., 3].mean() / 255 == pytest.approx(cover, abs=0.1)


def test_a_leaf_keeps_its_smooth_edge_when_its_image_is_scaled_down():
    disc = 255 * (np.hypot(*(np.indices((256, 256)) - 127.5)) < 100)
    content = square_gltf(picture=np.dstack([np.full((256, 256, 3), 255), disc]), alphaMode="MASK").glb()
    assert len(np.unique(read(content, max_texture_size=64).materials[0].base_color_texture.image.pixels[..., 3])) > 8


@pytest.mark.parametrize("samples", [0, 4])
def test_soft_alpha_is_still_held_against_the_cutoff_from_afar(samples):
    pixels = np.zeros((256, 256, 4))
    pixels[:, 64:128, 3], pixels[:, 128:, 3] = 100, 160
    picture = front(square_gltf(picture=pixels, alphaMode="MASK").glb(), samples=samples)
    assert not picture[:, 2:30, 3].any() and (picture[:, 34:62, 3] == 255).all()


def test_the_edge_of_a_cut_out_is_smooth_under_multisampling():
    disc = 255 * (np.hypot(*(np.indices((32, 32)) - 15.5)) < 12)
    content = square_gltf(picture=np.dstack([np.full((32, 32, 3), 255), disc]), alphaMode="MASK").glb()
    assert [len(np.unique(front(content, samples=samples)[..., 3])) for samples in (0, 4)] == [2, 5]


def test_multisampled_cut_outs_leave_the_callers_state(screen):
    target = screen.ctx.simple_framebuffer((8, 8), samples=4)
    target.use()
    with screen.renderer.frame(np.eye(4), np.diag([1, 1, -0.1, 1])):
        screen.renderer.draw(screen.load(square_gltf(picture=fence()[0], alphaMode="MASK")))
    assert [gl_integer(screen.ctx, "glGetIntegerv", switch) for switch in (0x809E, 0x809F)] == [0, 0]


def test_clear_texels_darken_nothing_and_an_opaque_material_still_shows_them():
    pixels = np.zeros((5, 7, 4))
    pixels[2, 3] = (*YELLOW, 255)
    blended = front(square_gltf(picture=pixels, alphaMode="BLEND").glb())
    assert np.abs(blended[blended[..., 3] > 64, :3].astype(int) - YELLOW).max() <= 4
    data = read(square_gltf(picture=pixels).glb())
    assert front(data)[2, 2].tolist() == [0, 0, 0, 255]


def glass_walls(picture, transmission=1.0, **material):
    extensions = {"KHR_materials_transmission": {"transmissionFactor": transmission}}
    return read(two_walls(picture, extensions=extensions, **material).glb())


@pytest.mark.parametrize("last", [255, 128], ids=["solid", "clear in places"])
@pytest.mark.parametrize("background", [(0, 0, 0, 0), (0, 1, 0, 1)])
@pytest.mark.parametrize("transmission", [1, 0.01])
def test_glass_that_is_marked_as_blended_looks_like_its_opaque_twin(transmission, background, last):
    picture = [[[255, 200, 200, 255], [255, 200, 200, last], [*BLUE, 255]]]
    marked, twin = (
        front(glass_walls(picture, transmission, alphaMode=mode), shading="pbr", background=background)[20:44, 20:30]
        for mode in ("BLEND", "OPAQUE")
    )
    assert np.abs(marked.astype(int) - twin).max() <= 1


def test_half_covering_glass_stays_clear_over_a_transparent_background():
    extensions = {"KHR_materials_transmission": {"transmissionFactor": 0.7}}
    whole, half = (
        front(
            square_gltf(picture=[[[255, 200, 200, alpha]]], alphaMode="BLEND", extensions=extensions).glb(),
            shading="pbr",
        )[32, 32]
        for alpha in (255, 128)
    )
    assert whole[3] < 240 and half.tolist() == pytest.approx(whole * (1, 1, 1, 0.5), abs=3)

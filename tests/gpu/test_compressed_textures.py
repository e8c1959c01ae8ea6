"""`compress_textures`, on drivers with and without BC7."""

import pickle
import sys

import numpy as np
import pytest
from support import front, read, square_gltf

import meshgpu
from assets import shapes
from meshgpu.data.block_image import BlockImage

BC7, S3TC = "GL_ARB_texture_compression_bptc", "GL_EXT_texture_compression_s3tc"


def landscape(height=128, width=128):
    """Smooth, with far more colours than a palette."""
    down, across = np.indices((height, width)) / 128
    return np.dstack([120 + 90 * np.sin(3 * across), 60 + 100 * down % 150, 128 + 80 * np.cos(2 * (down + across))])


def leaves():
    """Green blades, two texels wide, on clear black."""
    down, across = np.indices((128, 128))
    green = np.dstack([down // 4, 200 + across // 4, (down + across) // 8, np.full((128, 128), 255)])
    return np.where((across % 8 < 2)[..., None], green, 0)


def image_of(data, slot="base_color"):
    return getattr(data.materials[0], f"{slot}_texture").image


def texture_bytes(model):
    return model.nbytes - sum(buffer.size for buffer in model.buffers.values())


def difference(one, other):
    return np.abs(one.astype(int) - other)


@pytest.mark.parametrize(("extensions", "share", "most"), [({BC7}, 1 / 4, 1), ({S3TC}, 1 / 8, 2), (set(), 1, 1)])
def test_a_baked_file_draws_on_any_driver(screen, write, tmp_path, extensions, share, most):
    screen.ctx._extensions = extensions
    path = write("m.glb", square_gltf(picture=landscape()).glb())
    [baked] = meshgpu.bake(path, tmp_path, compress_textures=True)
    plain, small = screen.load(path), screen.load(baked.output)
    assert difference(screen.draw(small), screen.draw(plain)).mean() < most
    assert texture_bytes(small) == pytest.approx(share * texture_bytes(plain), abs=1)


@pytest.mark.parametrize("size", [(67, 70), (1, 5000), (4099, 2), (258, 30)])
@pytest.mark.parametrize("repeats", [1, 8, 500])
def test_sides_that_are_no_multiple_of_four_at_every_distance(size, repeats):
    down, across = np.indices(size) / np.reshape(size, (2, 1, 1))
    picture = np.dstack([40 + 60 * across, 200 - 60 * down, 100 + 20 * (down + across)])
    content = square_gltf(shapes.square().tiled(repeats, repeats), picture).glb()
    data = read(content, compress_textures=True)
    assert isinstance(image_of(data), BlockImage) and image_of(data).pixels.shape == (*size, 4)
    assert difference(front(data), front(content)).max() <= 6


def test_solid_stays_solid_and_clear_stays_clear():
    opaque = read(square_gltf(picture=landscape(), alphaMode="MASK", alphaCutoff=1).glb(), compress_textures=True)
    assert (image_of(opaque).pixels[..., 3] == 255).all() and (front(opaque)[..., 3] == 255).all()
    cut_out = read(square_gltf(picture=leaves(), alphaMode="MASK").glb(), compress_textures=True)
    assert isinstance(image_of(cut_out), BlockImage)
    assert np.array_equal(image_of(cut_out).pixels[..., 3], leaves()[..., 3])


@pytest.mark.parametrize("mode", ["MASK", "BLEND"])
@pytest.mark.parametrize("repeats", [0.25, 1, 16])
def test_a_cut_out_keeps_its_cover_and_has_no_fringe(mode, repeats):
    content = square_gltf(shapes.square().tiled(repeats, repeats), leaves(), alphaMode=mode).glb()
    plain, small = (front(read(content, compress_textures=on), samples=4) for on in (False, True))
    assert small[..., 3].mean() == pytest.approx(plain[..., 3].mean(), abs=3) and small[..., 3].mean() > 40
    assert small[small[..., 3] > 40, 1].min() >= 190


def test_loading_a_baked_cut_out_neither_decodes_nor_encodes(screen, write, tmp_path, monkeypatch):
    path = write("m.glb", square_gltf(picture=leaves(), alphaMode="MASK").glb())
    [baked] = meshgpu.bake(path, tmp_path, compress_textures=True)
    for module in ("PIL", "PIL.Image", "ispc_texcomp"):
        monkeypatch.setitem(sys.modules, module, None)
    assert screen.draw(screen.load(baked.output))[..., 1].max() > 190
    with pytest.raises(meshgpu.SetupError, match="PIL"):
        _ = image_of(read(baked.output)).pixels


def test_an_opaque_material_keeps_the_colours_of_clear_texels_until_it_is_cut_out(screen):
    model = screen.load(square_gltf(shapes.square().tiled(0.25, 0.25), leaves()), compress_textures=True)
    assert screen.draw(model)[..., 1].min() < 5
    model.data.materials[0].alpha_mode = "mask"
    greens = screen.draw(model)[..., 1]
    assert greens[greens > 0].min() >= 190


@pytest.mark.parametrize(
    ("size", "colors", "sampler"),
    [(16, 256, {}), (64, 4096, {}), (256, 32, {}), (1100, 32, {}), (128, 5000, {"magFilter": 9728})],
    ids=["palette", "tiny", "pixel art", "large pixel art", "unfiltered"],
)
def test_palettes_and_pixel_art_are_not_harmed(size, colors, sampler):
    random = np.random.default_rng(0)
    picture = random.integers(0, 256, (colors, 3))[random.integers(0, colors, (size, size))]
    data = read(square_gltf(picture=picture, sampler=sampler).glb(), compress_textures=True)
    assert np.array_equal(image_of(data).pixels[..., :3], picture)


def test_a_users_shader_finds_every_channel_of_normals_and_of_a_grey_map(screen):
    slopes = (landscape()[..., :2] - 128) / 200
    normals = np.dstack([slopes, np.sqrt(1 - (slopes**2).sum(axis=2))]) * 127.5 + 127.5
    grey = landscape()[..., 2].astype(np.uint8)
    normal_map, grey_map = (meshgpu.Texture(meshgpu.Image(each.astype(np.uint8))) for each in (normals, grey))
    data = read(square_gltf().glb())
    data.materials[0].normal_texture, data.materials[0].occlusion_texture = normal_map, grey_map
    model = screen.load(data, compress_textures=True)
    assert texture_bytes(model) == pytest.approx(128 * 128 * 1.5 * 4 / 3, abs=2) and image_of(data, "normal").key

    program = screen.ctx.program(
        vertex_shader="""#version 330
        void main() { gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1); }""",
        fragment_shader="""#version 330
        uniform sampler2D map; out vec4 color;
        void main() { color = texelFetch(map, ivec2(gl_FragCoord.xy), 0); }""",
    )
    for slot, original in (("normal", normal_map), ("occlusion", grey_map)):
        screen.framebuffer.clear()
        model.texture(getattr(model.data.materials[0], f"{slot}_texture")).use(0)
        screen.ctx.vertex_array(program, []).render(vertices=3)
        seen = np.frombuffer(screen.framebuffer.read(components=4), np.uint8).reshape(64, 64, 4)
        assert difference(seen, original.image.pixels[:64, :64]).max() <= 4
    assert data.materials[0].normal_texture is normal_map


def test_a_large_texture_is_uploaded_in_slices(screen):
    data = read(square_gltf(picture=landscape(1022, 1030)).glb(), compress_textures=True)
    loading, progress = meshgpu.start_loading(pickle.loads(pickle.dumps(data)), screen.ctx), [0]
    while not (model := loading.step(0)):
        progress.append(loading.progress)
    assert np.diff(progress).max() < 0.25
    shown = screen.draw(model)
    model.release()
    assert np.array_equal(shown, screen.draw(screen.load(data)))


def test_max_texture_size_drops_levels_of_a_baked_file(write, tmp_path):
    [baked] = meshgpu.bake(write("m.glb", square_gltf(picture=landscape()).glb()), tmp_path, compress_textures=True)
    image = image_of(read(baked.output, max_texture_size=40))
    assert isinstance(image, BlockImage) and difference(image.pixels[..., :3], landscape()[2::4, 2::4]).mean() < 4


def test_levels_that_do_not_fit_the_size_never_reach_the_driver(tmp_path):
    data = read(square_gltf(picture=landscape()).glb(), compress_textures=True)
    vars(image_of(data))["size"] = 256, 256
    [baked] = meshgpu.bake(data, tmp_path)
    with pytest.raises(meshgpu.DamagedFileError, match="levels"):
        read(baked.output)

"""Layouts, updates, lifetimes, and loading during play."""

import ctypes
import time

import moderngl
import numpy as np
import pytest
from support import (
    ASSETS,
    BLACK,
    BLUE,
    GREEN,
    PICTURE,
    PROJECTION,
    QUARTERS,
    RED,
    VIEW,
    WHITE,
    YELLOW,
    centre,
    four_parts,
    gl_function,
    gl_objects,
    matrix,
    painted_obj,
    quarters,
    read,
    square_gltf,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf

LAYOUTS = ["soa", "planar", "aos"]


def test_the_layouts_lay_bytes_out_as_named(screen):
    data = read(four_parts().glb())
    arrays = data.positions, data.normals, data.texcoords
    expected = {
        "soa": {
            "positions": data.positions.tobytes(),
            "normals": data.normals.tobytes(),
            "texcoords": data.texcoords.tobytes(),
        },
        "planar": {"vertices": b"".join(array.tobytes() for array in arrays)},
        "aos": {"vertices": np.hstack(arrays).tobytes()},
    }
    for layout, buffers in expected.items():
        model = screen.load(data, layout=layout)
        assert {name: buffer.read() for name, buffer in model.buffers.items()} == {
            **buffers,
            "indices": data.indices.tobytes(),
        }
        assert quarters(screen.draw(model)) == QUARTERS


def test_16_bit_indices_reach_beyond_65535_vertices(screen):
    gltf = Gltf()
    for y, color in ((0.5, (1, 0, 0)), (-0.5, (0, 1, 0))):
        gltf.node(mesh=gltf.mesh(shapes.square(220).placed((0, y, 0), (1, 0.5, 1)), gltf.material(color)))
    model = screen.load(gltf)
    assert model.data.indices.itemsize == 2 and len(model.data.positions) > 90_000
    assert quarters(screen.draw(model)) == [RED, RED, GREEN, GREEN]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_update_rewrites_a_range_and_bounds_follow(screen, layout):
    model = screen.load(four_parts(), layout=layout)
    second = model.data.submeshes[1]
    assert model.data.bounds[1, 0] == 1
    model.update("positions", model.data.positions[second.vertex_range] + (30, 0, 0), second.base_vertex)
    assert model.data.bounds[1, 0] == 31
    assert quarters(screen.draw(model)) == [RED, BLACK, BLUE, YELLOW]
    assert quarters(screen.draw(model, matrix((-30, 0, 0)))) == [BLACK, GREEN, BLACK, BLACK]


def test_models_of_one_data_are_updated_apart(screen):
    data = read(four_parts().glb())
    first, second = screen.load(data), screen.load(data)
    first.update("positions", data.positions[:4] - (1, 0, 0))
    second.update("positions", data.positions + 50)
    assert quarters(screen.draw(first)) == [BLACK, GREEN, BLUE, YELLOW]


def test_an_update_between_two_draws_of_a_frame(screen):
    model = screen.load(square_gltf(shapes.square().placed((-1, 1, 0))))
    moved = model.data.positions * -1
    picture = screen.frame(lambda r: [r.draw(model), model.update("positions", moved), r.draw(model)])
    assert quarters(picture) == [WHITE, BLACK, BLACK, WHITE]


@pytest.mark.parametrize(
    "arguments",
    [
        ("colors", np.ones((1, 4))),
        ("positions", np.ones((1, 2))),
        ("positions", np.ones((2, 3)), 53),
        ("normals", np.full((1, 3), np.nan)),
    ],
)
def test_a_wrong_update_changes_nothing(screen, arguments):
    model = screen.load(four_parts())
    with pytest.raises(meshgpu.UsageError):
        model.update(*arguments)
    assert np.array_equal(model.data.positions, read(four_parts().glb()).positions)


def test_release_frees_everything_and_may_be_repeated(screen):
    before = gl_objects(screen.ctx)
    with (
        screen.load(ASSETS / "robot.glb") as robot,
        screen.load(four_parts()) as parts,
        meshgpu.Renderer(screen.ctx) as renderer,
    ):
        assert gl_objects(screen.ctx)["VertexArray"] == before["VertexArray"] + 2
        with renderer.frame(VIEW, PROJECTION):
            renderer.draw(robot, instances=[matrix(), matrix()])
            renderer.draw(parts)
    parts.release()
    assert gl_objects(screen.ctx) == before
    with pytest.raises(meshgpu.UsageError, match="released"):
        screen.draw(parts)


@pytest.mark.parametrize("successes", range(4))
def test_a_failed_upload_leaks_nothing(screen, monkeypatch, successes):
    before, real, calls = gl_objects(screen.ctx), moderngl.Texture.build_mipmaps, []

    def failing(texture):
        calls.append(real(texture))
        if len(calls) > successes:
            raise moderngl.Error("out of memory")

    monkeypatch.setattr(moderngl.Texture, "build_mipmaps", failing)
    with pytest.raises(meshgpu.SetupError, match="out of memory"):
        screen.load(four_parts())
    assert gl_objects(screen.ctx) == before


def test_a_texture_is_shared_and_freed_with_its_last_model(screen):
    first, second = (screen.load(square_gltf(shapes.square(cells), PICTURE)) for cells in (1, 2))
    assert gl_objects(screen.ctx)["Texture"] == 1
    first.release()
    assert quarters(screen.draw(second)) == QUARTERS
    second.release()
    assert gl_objects(screen.ctx)["Texture"] == 0


def test_objects_carry_labels(screen):
    model = screen.load(ASSETS / "lighthouse.glb")
    labels = []
    for kind, name in ((0x8074, model.vao.glo), (0x82E0, model.buffers["normals"].glo)):
        gl_function(screen.ctx, "glGetObjectLabel")(kind, name, 64, None, label := ctypes.create_string_buffer(64))
        labels.append(label.value)
    assert labels == [b"lighthouse.glb", b"lighthouse.glb normals"]


def test_the_context_defaults_to_the_current_one(screen):
    assert quarters(screen.draw(meshgpu.load_model(four_parts().glb()))) == QUARTERS


def after_reading(loading):
    while loading.is_reading:
        time.sleep(0.001)
    return loading


@pytest.mark.parametrize("layout", LAYOUTS)
def test_loading_in_slices_between_frames(screen, layout):
    resident = screen.load(square_gltf(color=(0, 1, 0)))
    content = square_gltf(shapes.square(150), PICTURE.repeat(32, 0).repeat(32, 1)).glb()
    loading, progress = after_reading(meshgpu.start_loading(content, screen.ctx, layout=layout)), []
    while not (model := loading.step(0)):
        progress.append(loading.progress)
        assert centre(screen.draw(resident)).tolist() == GREEN
    assert len(set(progress)) > 6 and progress == sorted(progress) and progress[-1] < loading.progress == 1
    assert loading.step() is model and quarters(screen.draw(model)) == QUARTERS


@pytest.mark.parametrize("steps", [0, 3, 10])
def test_a_cancelled_load_leaks_nothing(screen, steps):
    before = gl_objects(screen.ctx)
    loading = after_reading(meshgpu.start_loading(square_gltf(picture=np.zeros((700, 700, 3))).glb(), screen.ctx))
    assert not any(loading.step(0) for _ in range(steps))
    loading.cancel()
    assert gl_objects(screen.ctx) == before


def test_a_background_load_searches_paths_given_as_an_iterator(screen, write, tmp_path):
    path = painted_obj(write, images=["elsewhere/a.png"])
    loading = meshgpu.start_loading(path, screen.ctx, search_paths=tmp_path.glob("else*"))
    assert quarters(screen.draw(after_reading(loading).step(60))) == QUARTERS


def test_a_background_error_is_raised_by_step(screen):
    with pytest.raises(meshgpu.MissingFileError, match=r"gone\.obj"):
        after_reading(meshgpu.start_loading("gone.obj", screen.ctx)).step()

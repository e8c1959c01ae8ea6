"""Baked files and the cache."""

import errno
import io
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from stored_model import compressible_gltf, extended_gltf, with_borrowed_clips
from support import (
    ASSETS,
    BLUE,
    GREEN,
    PICTURE,
    QUARTERS,
    RED,
    ROOT,
    SQUARE_OBJ,
    assert_same_picture,
    centre,
    codes,
    front,
    painted_obj,
    python,
    quarters,
    read,
    square_gltf,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import encoded
from meshgpu.data.material import images_of
from meshgpu.read import pipeline
from meshgpu.read.store import baked, cache


def assert_same_model(got, expected):
    assert (got.submeshes, got.materials, got.warnings) == (expected.submeshes, expected.materials, expected.warnings)
    assert got.nodes.names == expected.nodes.names
    assert [(a.name, a.duration) for a in got.animations] == [(a.name, a.duration) for a in expected.animations]
    for clip in [None, *range(len(got.animations))]:
        pictures = [meshgpu.render_image(data, size=(64, 64), pose=data.pose(clip, 1.4)) for data in (got, expected)]
        assert_same_picture(*pictures)


@pytest.mark.parametrize("name", ["lighthouse.obj", "robot.glb"])
def test_a_baked_file_holds_the_whole_model_and_needs_no_assimp(tmp_path, monkeypatch, name):
    [result] = meshgpu.bake(ASSETS / name, tmp_path)
    expected = read(ASSETS / name)
    monkeypatch.setenv("MESHGPU_ASSIMP", str(tmp_path / "absent"))
    assert_same_model(read(result.output), expected)
    assert_same_model(read(result.output.read_bytes()), expected)


def test_a_baked_file_is_mapped_aligned_and_never_written_through(tmp_path, screen):
    [result] = meshgpu.bake(ASSETS / "lighthouse.glb", tmp_path)
    before = result.output.read_bytes()
    model = screen.load(result.output)
    assert not model.data.positions.flags.owndata and model.data.positions.ctypes.data % 64 == 0
    model.update("positions", model.data.positions + 1)
    assert result.output.read_bytes() == before


def test_version_1_opens_whole():
    """The file is `rich_gltf()` of test_bad_files.py with an unknown extension. It must never be made again."""
    assert sorted(path.name for path in (ROOT / "tests/baked").iterdir()) == [
        f"v{n + 1}.mgpu" for n in range(baked.VERSION)
    ]
    data = read(ROOT / "tests/baked/v1.mgpu")
    [submesh], [material], [clip] = data.submeshes, data.materials, data.animations
    assert (submesh.name, submesh.index_count, submesh.morph_targets) == ("box", 36, ("grow",))
    assert (material.alpha_mode, material.emissive, material.base_color_texture.wrap) == (
        "mask",
        (1, 0, 0),
        ("clamp", "repeat"),
    )
    assert np.array_equal(material.base_color_texture.image.pixels[..., :3], PICTURE)
    assert (clip.name, clip.duration, data.nodes.names, codes(data)) == (
        "move",
        1,
        ["joint", "box"],
        ["unsupported-feature"],
    )
    reach = 2 * np.cos(np.pi / 6) + np.sin(np.pi / 6)
    assert np.allclose(data.pose("move", 1).bounds, [[1 - reach, -reach, -2], [1 + reach, reach, 2]], atol=1e-5)


def test_version_2_opens_whole():
    """The file must never be made again."""
    data, expected = read(ROOT / "tests/baked/v2.mgpu"), read(extended_gltf().glb())
    coated, glass = data.materials
    assert (coated.clearcoat, glass.transmission, glass.ior, data.variants) == (0.5, 1, 1.25, ["clear"])
    assert (data.submeshes, data.materials) == (expected.submeshes, expected.materials)
    (pose := data.pose()).set_weight(0, 1)
    assert np.allclose(quarters(front(data))[:2], [RED, GREEN], atol=3)
    assert np.allclose(quarters(front(data, pose=pose))[:2], [GREEN, [0, 0, 0]], atol=3)


def test_version_3_opens_whole():
    """The file is `with_borrowed_clips()`. It must never be made again."""
    data, expected = read(ROOT / "tests/baked/v3.mgpu"), with_borrowed_clips()
    for stored, fresh in zip(images_of(data.materials), images_of(expected.materials), strict=True):
        assert np.array_equal(stored.pixels, fresh.pixels)
        vars(fresh)["key"] = stored.key  # a hash of the PNG, whose bytes depend on the system's zlib
    assert_same_model(data, expected)
    for clip in range(len(expected.animations)):
        assert np.allclose(*(each.triangles(each.pose(clip, 0.4)) for each in (data, expected)), atol=1e-6)


def test_damage_and_newer_versions_are_told_apart():
    content = (ROOT / "tests/baked/v1.mgpu").read_bytes()
    with pytest.raises(meshgpu.DamagedFileError, match="checksum"):
        read(content[:-100] + b"\x55" + content[-99:])
    with pytest.raises(meshgpu.UnsupportedFileError, match="upgrade"):
        read(content[:8] + b"\x63" + content[9:])


def test_a_batch_goes_on_past_a_bad_file_and_keeps_namesakes_apart(write, tmp_path):
    sources = [
        write("a/m.glb", square_gltf().glb()),
        write("bad.obj", ""),
        write("b/M.stl", shapes.stl_bytes(shapes.box())),
    ]
    seen = []
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        first, bad, last = meshgpu.bake(sources, tmp_path / "out", executor=executor, on_done=seen.append, scale=2)
    assert isinstance(bad.error, meshgpu.DamagedFileError) and bad.output is None and len(seen) == 3
    assert [len(read(result.output).triangles()) for result in (first, last)] == [2, 12]
    assert (first.output.name, last.output.name) == ("a-m.glb.mgpu", "b-M.stl.mgpu")
    assert read(last.output).bounds.max() == pytest.approx(2)


@pytest.fixture
def decodes(monkeypatch):
    """Grows by one for each read that the cache did not answer."""
    calls, real = [], pipeline._decode
    monkeypatch.setattr(pipeline, "_decode", lambda *arguments: (calls.append(1), real(*arguments))[1])
    return calls


def test_a_second_read_comes_from_the_cache_with_its_warnings(write, decodes, caplog):
    path = painted_obj(write, "map_Kd art/a.png")
    first, second = read(path), read(path)
    assert len(decodes) == 1 and caplog.text.count("art/a.png") == 2
    assert_same_model(second, first)


def test_files_that_read_as_fast_as_an_entry_are_not_cached(write, cache_folder):
    read(write("m.glb", square_gltf().glb()))
    assert not list(cache_folder.iterdir())


def test_the_cache_can_be_turned_off(write, cache_folder, monkeypatch):
    read(painted_obj(write), cache=False)
    monkeypatch.setenv("MESHGPU_CACHE", "0")
    read(painted_obj(write))
    assert not list(cache_folder.iterdir())


def test_a_change_of_the_same_size_and_time_is_seen(write):
    path = painted_obj(write, "Kd 1 0 0")
    assert centre(front(read(path))).tolist() == RED
    stat = path.with_suffix(".mtl").stat()
    os.utime(write("m.mtl", "newmtl paint\nKd 0 1 0\n"), ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert centre(front(read(path))).tolist() == GREEN


def test_files_that_appear_change_and_vanish_are_seen(write, decodes):
    path = painted_obj(write, images=[])
    assert codes(read(path)) == codes(read(path)) == ["missing-image"] and len(decodes) == 1
    for name, color in (("textures/a.jpg", RED), ("a.png", GREEN), ("a.png", BLUE)):
        write(name, encoded([[color]]))
        assert centre(front(read(path))).tolist() == color
    path.with_name("a.png").unlink()
    assert centre(front(read(path))).tolist() == RED
    write("m.obj", SQUARE_OBJ + "f 1 2 3")
    assert len(read(path).triangles()) == 3


def test_other_options_or_another_library_read_afresh(write, decodes, monkeypatch):
    path = painted_obj(write)
    assert [read(path, scale=scale).bounds.max() for scale in (1, 2, 1)] == [1, 2, 1] and len(decodes) == 2
    with pytest.raises(meshgpu.LimitError):
        read(path, limits=meshgpu.Limits(vertices=3))
    monkeypatch.setattr(cache, "_code_fingerprint", lambda: "another release")
    read(path)
    assert len(decodes) == 4


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-70], lambda b: b[:-70] + b"\1" * 70, lambda b: b[:70] + b"}" + b[71:]]
)
def test_a_damaged_entry_is_replaced(write, cache_folder, decodes, damage):
    path = painted_obj(write)
    read(path)
    [entry] = cache_folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert quarters(front(read(path))) == quarters(front(read(path))) == QUARTERS
    assert len(decodes) == 2


def test_a_kill_in_mid_write_leaves_no_entry(write, cache_folder):
    path = painted_obj(write)
    kill = "import os, pathlib; pathlib.Path.replace = lambda *_: os.kill(os.getpid(), 9)"
    assert python("-c", f"{kill}; import meshgpu; meshgpu.read_model({str(path)!r})").returncode in (-9, 9)
    [partial] = cache_folder.iterdir()
    os.utime(partial, (0, 0))
    assert quarters(front(read(path))) == QUARTERS
    assert [entry.suffix for entry in cache_folder.iterdir()] == [".mgpu-cache"]


def test_writers_at_once(write, cache_folder):
    path = painted_obj(write)
    with ThreadPoolExecutor(4) as pool:
        assert {len(data.triangles()) for data in pool.map(read, [path] * 16)} == {2}
    assert len(list(cache_folder.iterdir())) == 1


def test_a_full_or_unusable_disk_fails_no_load(write, cache_folder, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = painted_obj(write)
    monkeypatch.setattr(Path, "replace", no_room)
    assert len(read(path).triangles()) == 2 and not list(cache_folder.iterdir())
    monkeypatch.setenv("MESHGPU_CACHE_DIR", str(path / "not a folder"))
    assert len(read(path).triangles()) == 2


def test_the_size_cap_evicts_the_least_recently_used(write, cache_folder, decodes, monkeypatch):
    paths = [write(f"{name}.obj", shapes.obj_text({"a": shapes.square(30)})) for name in "abc"]
    stranger = cache_folder / "notes.txt"
    stranger.write_text("not ours")
    monkeypatch.setenv("MESHGPU_CACHE_MB", "0.1")  # room for two
    for at in (0, 1, 0, 2, 0):
        for entry in cache.entries():  # a second passes, whatever the clock's grain
            os.utime(entry, (0, entry.stat().st_mtime - 1))
        read(paths[at])
    assert len(decodes) == 3 and len(cache.entries()) == 2
    cache.clear()
    assert list(cache_folder.iterdir()) == [stranger]


def test_a_file_that_could_not_be_opened_is_tried_again(write, monkeypatch):
    path, real = painted_obj(write), io.FileIO
    with monkeypatch.context() as patch:
        patch.setattr(io, "FileIO", lambda file: real(file.parent if file.suffix == ".png" else file))
        assert codes(read(path)) == ["broken-image"]
    assert quarters(front(read(path))) == QUARTERS


def test_compressed_textures_of_version_3_still_open():
    """The file must never be made again."""
    [stored], [expected] = (
        read(s).materials for s in (ROOT / "tests/stored/format-3-blocks.mgpu", compressible_gltf().glb())
    )
    for field in ("base_color_texture", "occlusion_texture"):
        got, wanted = (getattr(material, field).image.pixels.astype(int) for material in (stored, expected))
        assert np.abs(got - wanted)[:, :60].max() <= 6 and np.array_equal(got[..., 3], wanted[..., 3])

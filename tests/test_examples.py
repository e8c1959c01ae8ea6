"""The examples and benchmarks run, and draw what they say."""

import json
import runpy

import numpy as np
import pygame
import pytest
from PIL import Image
from support import ASSETS, ROOT, python, read


def example(name, *arguments):
    result = python(ROOT / "examples" / name, *arguments)
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.parametrize("name", ["game.py", "crowd.py", "in_moderngl_window.py"])
def test_window_examples_show_grass(open_window, name):
    window = open_window(ROOT / "examples" / name, title="meshgpu example|game")
    window.shows(lambda p: ((p[..., 1] > p[..., 0] + 30) & (p[..., 1] > p[..., 2] + 60)).sum() > 3000)
    assert window.quit("Escape")[0] == 0


def test_the_game_can_be_played_and_lost(ctx):
    pygame.font.init()
    example = runpy.run_path(ROOT / "examples/game.py")
    (framebuffer := ctx.simple_framebuffer((480, 300))).use()
    game = example["Game"](ctx)
    assert [enemy.speed for enemy in game.enemies] == [1.6, 2, 2.5] and len(game.crystals) == 8
    for _ in range(15):
        game.update(np.array([0, 0, -1.0]), 0.1)
    x, y, z = game.player.position
    assert (
        len(game.crystals) == 7
        and y == pytest.approx(0.4 * np.sin(z / 3.1), abs=0.03)
        and (x, z) == (0, pytest.approx(-6))
    )

    pictures = []
    for game.renderer.lighting.lights[0].shadows in (True, False):
        framebuffer.clear()
        game.draw()
        pictures.append(np.frombuffer(framebuffer.read(), np.uint8).reshape(300, 480, 3)[::-1].astype(int))
    shadowed, plain = pictures
    assert (plain - shadowed > 30)[170:230, 250:330].sum() > 100  # the player's shadow
    assert (shadowed[:22].min(axis=2) > 230).sum() > 100 and (shadowed[24:30, :, 2] > 180).mean() > 0.5  # text, sky
    for _ in range(300):
        game.update(np.zeros(3), 0.1)
    assert game.lives == 0


def test_the_gallery_is_what_its_script_draws(tmp_path):
    example("gallery.py", tmp_path)
    for path in (ROOT / "docs/gallery").glob("*.jpg"):
        kept, drawn = (np.asarray(Image.open(file).reduce(4), int) for file in (path, tmp_path / path.name))
        assert np.abs(kept - drawn).mean() < 2, f"{path.name} is out of date; run make assets"
    assert len(list(tmp_path.iterdir())) == 4


def test_thumbnails(tmp_path):
    assert "gone.obj" in example("thumbnails.py", "gone.obj", ASSETS / "lighthouse.obj", tmp_path).stderr
    assert 0.2 < np.mean(np.asarray(Image.open(tmp_path / "lighthouse.obj.png"))[..., 3] > 0) < 0.6


def test_custom_shader_has_few_shades(tmp_path):
    example("custom_shader.py", tmp_path / "out.png")
    assert 8 <= len(Image.open(tmp_path / "out.png").getcolors()) <= 14


def test_own_renderer_shows_the_red_tower_on_sand(tmp_path):
    example("own_renderer.py", tmp_path / "out.png")
    red, green, blue = np.asarray(Image.open(tmp_path / "out.png"), int).transpose(2, 0, 1)
    assert (red > green + 90).sum() > 1000 and ((red > blue + 60) & (green > blue + 40)).sum() > 20_000


def test_dataset_has_depth_wherever_the_mask_is(tmp_path):
    example("dataset.py", tmp_path)
    for number in range(4):
        depth, mask = (np.asarray(Image.open(tmp_path / f"{number}-{name}.png")) for name in ("millimetres", "robot"))
        assert mask.sum() > 500 and 7500 < depth[mask].min() < depth[mask].max() < 10_000 and depth[0, 0] == 0


def test_cross_fade_raises_the_arm(tmp_path):
    example("cross_fade.py", tmp_path / "out.gif")
    with Image.open(tmp_path / "out.gif") as film:
        upper_left = [(film.seek(at), np.asarray(film.convert("RGB"))[:120, :70].max())[1] for at in (0, 30)]
    assert upper_left[0] < 80 and upper_left[1] > 200


@pytest.mark.posix  # a Dask cluster does not start under Wine
def test_baking_on_dask(tmp_path):
    result = example("bake_on_dask.py", ASSETS / "lighthouse.obj", "gone.obj", ASSETS / "robot.glb", tmp_path)
    assert "gone.obj: no such file" in result.stdout
    assert [len(read(tmp_path / f"{name}.mgpu").submeshes) for name in ("lighthouse", "robot")] == [11, 4]


def test_the_layout_benchmark_writes_its_three_files(tmp_path):
    result = python(ROOT / "benchmarks/aos_vs_soa.py", ASSETS / "robot.glb", "--rounds", 2, "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    [rows] = json.loads((tmp_path / "aos_vs_soa.json").read_text())["tables"].values()
    assert len(rows) == 8 and Image.open(tmp_path / "aos_vs_soa.png").width > 500
    assert "| depth pass |" in (tmp_path / "aos_vs_soa.md").read_text()

"""The options of `meshgpu render` for light, cameras, variants, the ground and point clouds."""

import json

import numpy as np
import pytest
from PIL import Image
from support import centre, furnished_gltf, square_gltf, srgb

from assets import shapes
from assets.hdr_writer import directions, hdr
from meshgpu.cli import main


@pytest.fixture
def render(tmp_path):
    def picture(*arguments):
        assert main(["render", "-o", str(tmp_path / "out.png"), "--size", "96", *map(str, arguments)]) == 0
        return np.asarray(Image.open(tmp_path / "out.png").convert("RGBA")).astype(int)

    return picture


def test_environment_sky_rotation_and_exposure(render, write):
    sky = write("sky.hdr", hdr(np.where(directions(16)[..., 2:] > 0, (0.25, 0, 0), (0, 0, 0.25))))
    lit = write("m.glb", square_gltf().glb()), "--environment", sky, "--azimuth", 0, "--elevation", 0
    assert centre(render(*lit)) == pytest.approx(srgb(np.array([0.25, 0, 0])), abs=20)
    assert render(*lit)[0, 0].tolist() == [41, 43, 51, 255]
    assert render(*lit, "--sky")[0, 0, :3] == pytest.approx(srgb(np.array([0, 0, 0.25])), abs=1)
    turned = render(*lit, "--sky", "--environment-rotation", 180, "--exposure", 2)
    assert turned[0, 0, :3] == pytest.approx(srgb(np.array([0.5, 0, 0])), abs=1)
    assert main(["render", *map(str, lit[:2]), str(write("sky.png", b"")), "-o", str(sky.with_name("sky.png"))]) == 1


def test_the_files_camera_variant_and_lights(render, write, capsys):
    path = write("m.glb", furnished_gltf().glb())
    assert render(path)[0, 0, 0] < 50 and render(path, "--camera", "close")[..., 0].min() > 200
    for variant in ("green", 0):
        assert (centre(render(path, "--variant", variant)) > 200).tolist() == [False, True, False]
    red, green, _ = centre(render(path, "--lights"))
    assert 220 < red < 255 and green < 100
    capsys.readouterr()
    assert main(["info", str(path), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["variants"], facts["cameras"], facts["lights"][0]["type"]) == (["green"], ["close"], "SpotLight")
    assert main(["render", str(path), "-o", str(path.parent), "--camera", "closer"]) == 1
    assert "m.glb: no camera named 'closer'; did you mean 'close'" in capsys.readouterr().err


def test_the_ground_shadow_is_darkest_under_what_touches_the_ground(render, write):
    legs = shapes.joined([shapes.box().placed((-2, 0, 1), 0.5), shapes.box().placed((2, 2, -1), 0.5)])
    from_above = write("m.glb", square_gltf(legs).glb()), "--azimuth", 0, "--elevation", 90, "--orthographic"
    bare, shadowed = (render(*from_above, "--background", "none", *more) for more in ([], ["--ground-shadow"]))
    shadow = shadowed[..., 3] * (bare[..., 3] == 0)
    assert np.array_equal(bare[bare[..., 3] == 255], shadowed[bare[..., 3] == 255]) and shadowed[0, 0, 3] < 5
    assert shadow[48:, :48].max() > 100 > 60 > shadow[:48, 48:].max() > 8 and len(np.unique(shadow)) > 30


@pytest.mark.parametrize("camera", [[], ["--orthographic"]])
def test_a_plain_cloud_has_a_shape_and_its_points_a_size(render, write, camera):
    points = shapes.unit(np.random.default_rng(0).normal(size=(20_000, 3)))
    cloud = write("m.xyz", "\n".join(f"{x} {y} {z}" for x, y, z in points)), "--background", "none", *camera
    flat, shaped = render(*cloud, "--no-depth-cues"), render(*cloud)
    assert np.ptp(flat[flat[..., 3] == 255][:, 0]) == 0 and np.array_equal(flat[..., 3], shaped[..., 3])
    assert shaped[44:52, 44:52, 0].mean() > shaped[44:52, 10:14, 0].mean() + 30
    few = write("few.xyz", "0 0 0\n1 1 0\n0 1 1"), "--background", "none"
    assert render(*few, "--point-size", 6)[..., 3].sum() == pytest.approx(4 * render(*few)[..., 3].sum(), rel=0.25)

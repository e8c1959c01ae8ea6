"""Makes meadow.glb and sky.hdr, the example game's level and its sky: `python -m assets.make_meadow`."""

from pathlib import Path

import numpy as np
from PIL import Image

from assets.gltf_writer import Gltf
from assets.hdr_writer import directions, hdr
from assets.shapes import joined, lathe, sphere, unit

TO_SUN = unit(np.array([-0.7, 0.6, 0.25]))
ENEMIES = (((-9, -12), (1, 0.15, 0.12), 1.6), ((11, -14), (0.55, 0.2, 1), 2.0), ((2, -22), (1, 0.75, 0.1), 2.5))
CRYSTALS = ((0, -6), (-7, -3), (8, -5), (-14, -16), (15, -20), (-12, 11), (13, 12), (1, 19))


def meadow():
    """Flat, as in a level editor's plan. The game stands everything on its terrain."""
    gltf, random = Gltf(), np.random.default_rng(4)
    tiers = [lathe([(0, top), (width, top - 1.9 * width)], 14) for top, width in ((4.6, 0.8), (3.9, 1.05), (3.2, 1.25))]
    crown = gltf.mesh(joined(tiers), gltf.material((0.03, 0.16, 0.05), name="needles", doubleSided=True), "crown")
    trunk = gltf.mesh(lathe([(0.14, 1.8), (0.22, -0.5)], 8), gltf.material((0.16, 0.08, 0.04), name="bark"), "trunk")
    rock = gltf.mesh(sphere(4).placed(scale=(0.9, 0.55, 0.7), roll=0.3), gltf.material((0.3, 0.29, 0.28), name="stone"))
    for number, (x, z) in enumerate(random.uniform(-30, 30, (90, 2))):
        if min(np.hypot(x - spot_x, z - spot_z) for spot_x, spot_z in (*CRYSTALS, (0, 0), (0, 5))) > 3.5:
            place = {"translation": (x, 0, z), "scale": [random.uniform(0.7, 1.3)] * 3, "extras": {"radius": 0.8}}
            if number % 4:
                gltf.node(f"crown{number}", gltf.node(f"tree{number}", mesh=trunk, **place), mesh=crown)
            else:
                gltf.node(f"rock{number}", mesh=rock, **place)
    gltf.node("player", translation=(0, 0, 0), extras={"spawn": "player"})
    for (x, z), tint, speed in ENEMIES:
        gltf.node("enemy", translation=(x, 0, z), extras={"spawn": "enemy", "tint": tint, "speed": speed})
    for x, z in CRYSTALS:
        gltf.node("crystal", translation=(x, 0, z), extras={"spawn": "crystal"})
    gltf.json["scenes"][0]["extras"] = {"sunlight": (-TO_SUN).round(3).tolist()}
    return gltf


def sky(height=256):
    """With the sun's glow but not its disc, whose light is left to a light that casts shadows."""
    towards, random = directions(height), np.random.default_rng(2)
    up, glow = towards[..., 1:2], np.exp(9 * (towards @ TO_SUN - 1))[..., None]
    haze = np.exp(-5 * np.abs(up))
    colors = (1 - haze) * np.where(up > 0, (0.12, 0.28, 0.72), (0.1, 0.14, 0.07)) + haze * (0.68, 0.76, 0.86)
    # The clouds are noise on a ceiling.
    layers = [Image.fromarray(random.normal(size=(side, side)).astype("f4")) for side in (16, 37, 80, 170)]
    noise = sum(np.asarray(layer.resize((1024, 1024), Image.BICUBIC)) / 2**at for at, layer in enumerate(layers))
    x, z = (512 + 100 * towards[..., ::2] / (np.maximum(up, 0) + 0.2)).astype(int).transpose(2, 0, 1)
    cover = np.clip(noise[x, z, None] - 0.25, 0, 1) * np.clip(7 * up, 0, 0.9)
    return colors + cover * ((0.95, 0.93, 0.92) - colors) + glow * (1.2, 1.0, 0.7)


if __name__ == "__main__":
    Path(__file__).with_name("meadow.glb").write_bytes(meadow().glb())
    Path(__file__).with_name("sky.hdr").write_bytes(hdr(sky()))

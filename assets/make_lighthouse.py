"""Makes the demo model, as OBJ and as GLB: `python -m assets.make_lighthouse`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from assets.gltf_writer import Gltf, encoded
from assets.shapes import Shape, box, joined, lathe, obj_text, sphere, surface, unit

HERE = Path(__file__).parent
SIDE = 256
V, U = np.mgrid[:SIDE, :SIDE] / SIDE
GROUND = 1.0
TOWER, COTTAGE = (0.9, GROUND, -0.3), (-1.1, GROUND, 0.45)


class Part(NamedTuple):
    shape: Shape
    color: tuple = (1, 1, 1)
    """sRGB."""
    roughness: float = 0.8
    metallic: float = 0.0
    opacity: float = 1.0
    glow: tuple = (0, 0, 0)
    picture: np.ndarray | None = None
    relief: np.ndarray | None = None


def noise(seed, grain):
    """Tileable, with a standard deviation of 1; `grain` is about how many bumps fit across."""
    frequencies = np.hypot(*np.meshgrid(*[np.fft.fftfreq(SIDE, 1 / SIDE)] * 2))
    spectrum = np.fft.fft2(np.random.default_rng(seed).normal(size=(SIDE, SIDE))) / (1 + (frequencies / grain) ** 3)
    field = np.fft.ifft2(spectrum).real
    return (field - field.mean()) / field.std()


def painted(color, shade):
    return np.clip(np.multiply(color, shade[..., None]) * 255, 0, 255)


def courses(columns, rows):
    """A wall of bricks: how far each texel is from the mortar, and each brick's own shade."""
    across = U * columns + np.floor(V * rows) % 2 / 2
    inside = np.minimum(np.minimum(across % 1, -across % 1) * 2, np.minimum(V * rows % 1, -V * rows % 1))
    shades = np.random.default_rng(1).normal(size=(rows, columns))
    return np.clip(inside * 7, 0, 1), shades[(V * rows).astype(int), across.astype(int) % columns]


def normal_map(heights):
    slopes = [np.roll(heights, step, axis) - np.roll(heights, -step, axis) for step, axis in ((1, 1), (-1, 0))]
    return unit(np.stack([*slopes, np.ones_like(heights)], axis=-1)) * 127.5 + 127.5


def sharp(profile, segments=32):
    """A lathe with a crease at every point."""
    return joined(lathe(profile[at : at + 2], segments) for at in range(len(profile) - 1))


def island():
    angles = np.linspace(0, 2 * np.pi, 73)
    coast = 1 + 0.09 * np.sin(2 * angles + 1.6) + 0.05 * np.sin(5 * angles) + 0.025 * np.sin(11 * angles)

    def land(radii, heights, crags):
        bumps = noise(2, 14)[:: SIDE // len(radii)][: len(radii), np.arange(73) % 72 * 3]
        outward = np.c_[radii] * coast + np.c_[crags] * bumps
        return surface(
            np.stack(np.broadcast_arrays(outward * np.sin(angles), np.c_[heights], outward * np.cos(angles)), -1)
        )

    turf = land([0.001, 1.2, 2.2, 2.5, 2.62], np.array([0, 0, 0, -0.05, -0.2]) + GROUND, np.zeros(5))
    cliff = land(np.linspace(2.45, 3.1, 8), np.linspace(GROUND - 0.08, -0.1, 8), [0, 0.05, *[0.11] * 6])
    spots = [(3.2, 1.6, 0.42), (2.6, 2.5, 0.24), (-1.4, 3.3, 0.3), (-3.5, -0.8, 0.36), (1.2, -3.4, 0.3)]
    boulders = [sphere(4).placed((x, 0.03, z), size * np.array([1.2, 0.8, 1]), x) for x, z, size in spots]
    return turf._replace(texcoords=turf.positions[:, [0, 2]] / 3), joined([cliff.tiled(6, 0.6), *boulders])


def parts():
    def on_tower(shape):
        return shape.placed(TOWER)

    def on_cottage(shape):
        return shape.placed(COTTAGE, turn=0.2)

    def ring(radius, height, thickness):
        angles = np.linspace(0, 2 * np.pi, 7)
        return lathe(np.column_stack([radius + thickness * np.sin(angles), height + thickness * np.cos(angles)]))

    def posts(count, radius, low, high, thickness):
        post = box().placed((0, (low + high) / 2, radius), (thickness, (high - low) / 2, thickness))
        return [post.placed(turn=2 * np.pi * at / count) for at in range(count)]

    turf, rock = island()
    bricks, shades = courses(8, 30)
    stripes = np.where((V * 5 % 2 < 1)[..., None], (0.82, 0.17, 0.14), (0.95, 0.93, 0.88))
    tiles, tile_shades = courses(10, 7)
    stones, stone_shades = courses(6, 9)
    slope = box().placed(scale=(0.52, 0.03, 0.92))
    roof = joined(slope.placed((side * 0.345, 1.13, 0), roll=-side * np.pi / 4) for side in (1, -1))
    roof = roof._replace(texcoords=roof.texcoords[:, ::-1]).placed(turn=np.pi / 2)
    gable = box().placed((0, 0.83, 0), (0.42, 0.42, 0.795), roll=np.pi / 4).placed(turn=np.pi / 2)
    chimney = box().placed((-0.45, 1.4, -0.15), (0.11, 0.3, 0.11))
    windows = [on_cottage(box().placed((x, 0.5, 0.6), (0.11, 0.13, 0.015))) for x in (-0.5, 0.5)]
    windows += [
        on_tower(box().placed((0, y, 0.85 - 0.083 * y), (0.07, 0.13, 0.02)).placed(turn=0.5)) for y in (1.8, 2.6)
    ]
    doors = (
        on_cottage(box().placed((0, 0.31, 0.6), (0.16, 0.31, 0.02))),
        on_tower(box().placed((0, 0.36, 0.86), (0.18, 0.36, 0.08)).placed(turn=0.5)),
    )
    gallery = sharp([(0, 3.75), (0.85, 3.75), (0.85, 3.68), (0.55, 3.45)])
    ironwork = [gallery, ring(0.8, 4.1, 0.018), ring(0.8, 3.93, 0.012), *posts(18, 0.8, 3.75, 4.1, 0.012)]
    dome = lathe([(0, 5.25), (0.03, 5.02), (0.1, 4.97), (0.3, 4.87), (0.46, 4.7), (0.58, 4.55)])
    return {
        "sea": Part(
            sea(),
            roughness=0.2,
            picture=painted((0.1, 0.42, 0.58), 1 + 0.05 * noise(3, 5)),
            relief=0.5 * noise(4, 7),
        ),
        "rock": Part(rock, picture=painted((0.5, 0.47, 0.44), 1 + 0.13 * noise(5, 9)), relief=1.5 * noise(5, 9)),
        "grass": Part(
            turf, roughness=1, picture=painted((0.4, 0.6, 0.25), 1 + 0.07 * noise(6, 4) + 0.05 * noise(7, 60))
        ),
        "tower": Part(
            on_tower(lathe([(0.56, 3.5), (0.85, 0)], 48).tiled(3, 1)),
            roughness=0.55,
            picture=painted(stripes, 0.86 + 0.12 * bricks + 0.02 * shades),
            relief=0.5 * bricks,
        ),
        "stone": Part(
            joined(
                [
                    on_cottage(joined([box().placed((0, 0.41, 0), (0.8, 0.42, 0.6)), gable, chimney])),
                    on_tower(sharp([(0.8, 0.25), (0.92, 0.22), (0.95, -0.05)]).tiled(4, 0.25)),
                ]
            ),
            picture=painted((0.9, 0.86, 0.76), 0.72 + 0.25 * stones + 0.04 * stone_shades),
            relief=0.7 * stones,
        ),
        "roof": Part(
            on_cottage(roof), picture=painted((0.7, 0.33, 0.2), 0.6 + 0.35 * tiles + 0.07 * tile_shades), relief=tiles
        ),
        "doors": Part(joined(doors), (0.15, 0.3, 0.42), 0.5),
        "iron": Part(on_tower(joined([*ironwork, *posts(8, 0.46, 3.75, 4.56, 0.018)])), (0.22, 0.23, 0.26), 0.45, 0.6),
        "copper": Part(on_tower(joined([dome, ring(0.57, 4.55, 0.03)])), (0.96, 0.68, 0.5), 0.3, 1),
        "lamps": Part(
            joined([on_tower(sphere(8).placed((0, 4.18, 0), 0.24)), *windows]), (0.3, 0.25, 0.1), glow=(1, 0.85, 0.45)
        ),
        "glass": Part(on_tower(lathe([(0.45, 4.55), (0.45, 3.75)])), (0.8, 0.92, 1), 0.08, opacity=0.25),
    }


def sea():
    disc = sharp([(0, 0), (4.4, 0), (4.4, -0.3), (0, -0.3)], 64)
    return disc._replace(texcoords=disc.positions[:, [0, 2]] / 4)


def linear(color):
    color = np.array(color, float)
    return np.where(color <= 0.04045, color / 12.92, ((color + 0.055) / 1.055) ** 2.4).tolist()


def write_glb(model):
    gltf = Gltf()
    for name, part in model.items():
        extra = {"alphaMode": "BLEND"} if part.opacity < 1 else {}
        if part.relief is not None:
            extra["normalTexture"] = gltf.texture(normal_map(part.relief), "JPEG")
        texture = None if part.picture is None else gltf.texture(part.picture, "JPEG")
        color, glow = (*linear(part.color), part.opacity), linear(part.glow)
        material = gltf.material(
            color, part.metallic, part.roughness, texture, name=name, emissiveFactor=glow, doubleSided=True, **extra
        )
        gltf.node(name, mesh=gltf.mesh(part.shape, material, name))
    (HERE / "lighthouse.glb").write_bytes(gltf.glb())


def write_obj(model):
    (HERE / "textures").mkdir(exist_ok=True)
    lines = []
    for name, part in model.items():
        lines += [f"newmtl {name}", "Kd {} {} {}".format(*part.color), "Ke {} {} {}".format(*part.glow)]
        lines += [f"Pr {part.roughness}", f"Pm {part.metallic}", f"d {part.opacity}"]
        normals = None if part.relief is None else normal_map(part.relief)
        for keyword, file, pixels in (("map_Kd", name, part.picture), ("norm", f"{name}-normals", normals)):
            if pixels is not None:
                (HERE / f"textures/{file}.jpg").write_bytes(encoded(pixels, "JPEG"))
                lines.append(f"{keyword} textures/{file}.jpg")
        lines.append("")
    (HERE / "lighthouse.mtl").write_text("\n".join(lines))
    (HERE / "lighthouse.obj").write_text(obj_text({name: part.shape for name, part in model.items()}, "lighthouse.mtl"))


if __name__ == "__main__":
    write_glb(parts())
    write_obj(parts())

"""A model with KTX2 textures beside its twin with PNGs: `python benchmarks/textures.py [KTX2_MODEL PNG_MODEL]`."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import Report, headless_context, race

import meshgpu

sys.path.append(str(Path(__file__).parents[1]))
from assets import shapes
from assets.gltf_writer import Gltf
from assets.ktx2_writer import ktx2


def generated_pair(folder):
    blocks = np.random.default_rng(0).integers(0, 256, (512, 512, 4), np.uint8) | np.uint8([0, 0, 0, 255])
    compressed, plain = Gltf(), Gltf()
    compressed.use("KHR_texture_basisu", required=True)
    image = compressed.add("images", bufferView=compressed.view(ktx2(*(blocks[:: 2**n, :: 2**n] for n in range(10)))))
    texture = {"index": compressed.add("textures", extensions={"KHR_texture_basisu": {"source": image}})}
    textures = texture, plain.texture(blocks.repeat(4, 0).repeat(4, 1))
    for name, gltf, texture in zip(("ktx2", "png"), (compressed, plain), textures, strict=True):
        gltf.node(mesh=gltf.mesh(shapes.square(), gltf.material(texture=texture)))
        (path := Path(folder, f"{name}.glb")).write_bytes(gltf.glb())
        yield path


def load(ctx, source, **options):
    with meshgpu.load_model(source, ctx, cache=False, **options) as model:
        ctx.finish()
        return model.nbytes


if __name__ == "__main__":
    ctx = headless_context()
    report = Report("textures", ctx)
    with tempfile.TemporaryDirectory() as folder:
        loads = {}
        for name, path in zip(("KTX2", "PNG"), sys.argv[1:] or generated_pair(folder), strict=True):
            [baked] = meshgpu.bake(path, Path(folder, name))
            loads[name] = partial(load, ctx, path)
            loads[f"{name}, baked"] = partial(load, ctx, baked.output)
            loads[f"{name}, `max_texture_size=512`"] = partial(load, ctx, path, max_texture_size=512)
        rows = [[name, time, round(loads[name]() / 1e6, 1)] for name, time in race(loads, 5).items()]
    report.table("Textures", ["as", "from the file to the GPU", "MB on the GPU"], rows)
    report.save()

"""Plain and compressed textures, from the file to the GPU: `python benchmarks/textures.py [MODEL ...]`."""

import json
import re
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from harness import Report, headless_context, in_new_process, race

import meshgpu

sys.path.append(str(Path(__file__).parents[1]))
from assets import shapes
from assets.gltf_writer import Gltf


def generated_model(folder):
    down, across = np.indices((2048, 2048)) / 40
    waves = np.dstack([np.sin(across), np.sin(down), np.sin(across + down)]) * 100 + 128
    gltf = Gltf()
    gltf.node(mesh=gltf.mesh(shapes.square(), gltf.material(texture=gltf.texture(waves))))
    (path := Path(folder, "waves.glb")).write_bytes(gltf.glb())
    return path


def load(ctx, source):
    with meshgpu.load_model(source, ctx, cache=False) as model:
        ctx.finish()
        return model.nbytes


def peak_growth(source):
    """By how many bytes loading raises the peak of this process. On llvmpipe that includes the textures."""
    status, ctx = Path("/proc/self/status"), headless_context()
    if not status.exists():
        return None
    before = status.read_text()
    load(ctx, source)
    start, peak = (int(re.search(r"VmHWM:\s*(\d+)", text)[1]) for text in (before, status.read_text()))
    return 1024 * (peak - start)


def picture_difference(one, other):
    """The mean, in levels, over the pixels that the model covers."""
    first, second = (meshgpu.render_image(each, size=(1024, 1024), background=(0, 0, 0, 0)) for each in (one, other))
    return float(np.abs(first.astype(int) - second)[first[..., 3] > 0, :3].mean())


def compare(report, ctx, path, folder):
    [plain] = meshgpu.bake(path, folder / "plain")
    start = time.perf_counter()
    [small] = meshgpu.bake(path, folder / "small", compress_textures=True, cache=False)
    report.say(f"Compressing {path.name} took {time.perf_counter() - start:.1f} s.")
    sources = {"the file": path, "baked": plain.output, "baked, compressed": small.output}
    times = race({way: partial(load, ctx, source) for way, source in sources.items()}, 9)
    on_gpu = {way: load(ctx, source) for way, source in sources.items()}
    rows = []
    for way, source in sources.items():
        sizes = source.stat().st_size, on_gpu[way], in_new_process("textures.py", "--peak", source)
        rows.append([way, times[way], *(size and round(size / 1e6, 1) for size in sizes)])
    report.table(path.name, ["as", "to the GPU", "file MB", "GPU MB", "peak MB"], rows)
    if on_gpu["baked, compressed"] < on_gpu["baked"]:
        name = path.stem
        report.target(f"{name}: share of GPU memory", on_gpu["baked, compressed"] / on_gpu["baked"], at_most=0.26)
        report.target(f"{name}: baked MB", small.output.stat().st_size / 1e6, at_most=30)
        report.target(f"{name}: times as soon", times["baked"] / times["baked, compressed"], at_least=3)
        report.target(f"{name}: levels off", picture_difference(plain.output, small.output), at_most=2)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peak"]:
        print(json.dumps(peak_growth(sys.argv[2])))
        sys.exit()
    ctx = headless_context()
    report = Report("textures", ctx)
    with tempfile.TemporaryDirectory() as folder:
        for path in sys.argv[1:] or [generated_model(folder)]:
            compare(report, ctx, Path(path), Path(folder))
    report.save()

"""Load times, beside the peers and Assimp itself: `python benchmarks/loading.py [--no-peers]`."""

import compileall
import ctypes
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import peer_load
import scenes
from harness import Report, Timing, headless_context, in_new_process, race

import meshgpu
from meshgpu.read.formats.assimp.layouts import postprocess
from meshgpu.read.formats.assimp.locate import library_path
from meshgpu.read.formats.obj.rewriting import plain_obj

MILLION = 1_000_000
FORMATS = {"glb": 2, "ply": 1.5, "stl": 2, "obj": 2}  # and how many times faster than trimesh each should be
ours = peer_load.meshgpu


def written(folder, name, content):
    (path := Path(folder, name)).write_bytes(content)
    return str(path)


def against_peers(report, files):
    slow_peers = (
        {"pyassimp": "pyassimp", "assimp-py": "assimp_py", "Panda3D": "panda3d"} if "--no-peers" not in sys.argv else {}
    )
    rows = []
    for name, path in files.items():
        triangles = ours(path)
        assert peer_load.trimesh(path) == triangles
        rounds = 5 if "obj" in name else 25 if name in ("glb", "ply without UVs") else 7
        times = race({"meshgpu": partial(ours, path), "trimesh": partial(peer_load.trimesh, path)}, rounds, warm_up=0)
        others = []
        for reader in slow_peers.values():
            environment = {"LD_LIBRARY_PATH": str(library_path().parent)} if reader == "pyassimp" else {}
            got = in_new_process("peer_load.py", reader, path, environment=environment) if name in FORMATS else None
            others.append(f"{1000 * got['seconds']:,.0f}" if got and got["result"] == triangles else None)
        rows.append([name, *times.values(), *others])
        goal = FORMATS[name.split()[0]]
        report.target(f"{name}: times faster than trimesh", times["trimesh"] / times["meshgpu"], at_least=goal)
    report.table("A million triangles, uncached", ["format", "meshgpu", "trimesh", *slow_peers], rows)


def against_assimp(report, path, small):
    assimp = ctypes.CDLL(str(library_path()))
    assimp.aiImportFile.restype = ctypes.POINTER(ctypes.c_char)

    def alone(steps):
        return lambda: assimp.aiReleaseImport(assimp.aiImportFile(os.fsencode(path), steps))

    parse = postprocess.aiProcess_Triangulate | postprocess.aiProcess_FlipUVs | postprocess.aiProcess_GenSmoothNormals
    content = np.fromfile(path, np.uint8)
    contenders = {
        "Assimp alone, same steps": alone(parse | postprocess.aiProcess_JoinIdenticalVertices),
        "Assimp alone, without joining vertices": alone(parse),
        "meshgpu": partial(ours, path),
        "meshgpu, isolate=False": partial(ours, path, isolate=False),
        "of which checking and tidying the text": partial(plain_obj, content),
        "meshgpu, cached": partial(ours, path, cache=True),
    }
    times = race(contenders, 9)
    tiny = race({"tiny OBJ": partial(ours, small), "tiny OBJ, isolate=False": partial(ours, small, isolate=False)}, 200)
    report.table("The million-triangle OBJ", ["what", "time"], [list(row) for row in (times | tiny).items()])
    whole, in_process, tidying = (
        times["meshgpu"],
        times["meshgpu, isolate=False"],
        times["of which checking and tidying the text"],
    )
    report.target("OBJ against Assimp's own time", whole / times["Assimp alone, same steps"], at_most=1.3)
    report.target("% added by checking clean text", 100 * tidying.median / (whole.median - tidying.median), at_most=10)
    report.target("% added by the worker", 100 * (whole / in_process - 1), at_most=15)
    report.target(
        "ms added by the worker to a small file",
        tiny["tiny OBJ"].median - tiny["tiny OBJ, isolate=False"].median,
        at_most=5,
    )
    report.target("cached OBJ: times faster than uncached", whole / times["meshgpu, cached"], at_least=50)


def cache_to_gpu(report, ctx, path, folder):
    data = meshgpu.read_model(path)
    raw = written(
        folder, "raw.bin", b"".join(a.tobytes() for a in (data.positions, data.normals, data.texcoords, data.indices))
    )
    contenders = {
        "read and upload the same bytes raw": lambda: ctx.buffer(Path(raw).read_bytes()).release(),
        "load_model from the cache": lambda: meshgpu.load_model(path, ctx).release(),
    }
    times = race(contenders, 30)
    report.table("Cache to GPU", ["what", "time"], [list(row) for row in times.items()])
    raw_time, our_time = times.values()
    report.target("cache to GPU against raw", our_time / raw_time, at_most=2)


def during_play(report, ctx, path):
    loading, steps = meshgpu.start_loading(path, ctx), []
    while loading.is_reading:
        time.sleep(0.001)
    model = None
    while not model:
        start = time.perf_counter()
        model = loading.step(0.002)
        steps.append(time.perf_counter() - start)
    model.release()
    row = ["a million triangles", len(steps), Timing.of(steps), f"{1000 * max(steps):.1f}"]
    report.table("Uploading in steps of 2 ms", ["model", "steps", "step", "longest"], [row])


def scaling(report, pairs):
    rows = []
    for name, paths in pairs.items():
        times = race({path: partial(ours, path) for path in paths}, 9 if name in ("obj", "parts") else 25)
        (small_peak, _), (peak, returned) = (
            in_new_process("peer_load.py", "meshgpu_memory", p)["result"] for p in paths
        )
        small, large = times.values()
        rows.append([name, small, large, f"{small_peak / 1e6:.1f}", f"{peak / 1e6:.1f}", f"{returned / 1e6:.1f}"])
        report.target(f"{name}: time for ten times as much", large / small, at_most=12)
        report.target(f"{name}: memory for ten times as much", peak / small_peak, at_most=12)
        if name in ("glb", "ply", "stl"):
            report.target(f"{name}: peak against the arrays returned", peak / returned, at_most=3)
    report.table("Scaling", ["what", "1x", "10x", "peak MB, 1x", "peak MB, 10x", "MB returned, 10x"], rows)


def start_up(report, parts):
    compileall.compile_dir(Path(meshgpu.__file__).parent, quiet=1)  # as pip does on installing

    def python(code):
        return partial(subprocess.run, [sys.executable, "-c", code], check=True)

    def first_frame(library):
        return lambda: in_new_process("first_frame.py", library, parts) or sys.exit(f"{library} drew no frame")

    names = "numpy", "numpy, meshgpu", "numpy, meshgpu; meshgpu.load_model, meshgpu.Renderer"
    imports = race({f"import {name}": python(f"import {name}") for name in names}, 21)
    frames = race(
        {f"{name}: first frame of 2,000 parts": first_frame(name) for name in ("meshgpu", "moderngl-window")}, 9
    )
    report.table("From a new process", ["what", "time"], [list(row) for row in (imports | frames).items()])
    (numpy_alone, with_ours, _), (our_frame, their_frame) = imports.values(), frames.values()
    report.target("ms added to numpy's import", with_ours.median - numpy_alone.median, at_most=50)
    report.target("first frame against moderngl-window", our_frame / their_frame, at_most=1)


def main(folder):
    ctx = headless_context()
    report = Report("loading", ctx)
    large, small = scenes.terrain(MILLION), scenes.terrain(MILLION // 10)
    pairs = {
        format: [
            written(folder, f"{name}.{format}", scenes.file_of(shape, format))
            for name, shape in (("small", small), ("large", large))
        ]
        for format in FORMATS
    }
    files = {format: paths[1] for format, paths in pairs.items()}
    for name, columns in (("ply without UVs", 6), ("ply without UVs or normals", 3)):
        files[name] = written(folder, f"{columns}.ply", scenes.shapes.ply_bytes(large, columns=columns))
    pairs["parts"] = [written(folder, f"{count}.glb", scenes.boxes_glb(count)) for count in (2000, 20_000)]

    against_peers(report, files)
    against_assimp(report, files["obj"], written(folder, "tiny.obj", scenes.file_of(scenes.shapes.box(), "obj")))
    cache_to_gpu(report, ctx, files["obj"], folder)
    during_play(report, ctx, files["glb"])
    scaling(report, pairs)
    start_up(report, pairs["parts"][0])
    report.save()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, MESHGPU_CACHE_DIR=f"{folder}/cache"):
        main(folder)

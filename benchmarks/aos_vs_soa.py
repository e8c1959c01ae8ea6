"""Compares the three vertex layouts, on a generated mesh or on a file of yours."""

import argparse
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

import by_hand
import numpy as np
import scenes
from harness import OUT, Report, headless_context, race

import meshgpu

LAYOUTS = ("soa", "planar", "aos")
_OUT_OF_VIEW = scenes.translations([(0, 0, 100)])[0]


def scattered(data):
    """The same triangles in the same order, with each submesh's vertices shuffled in memory."""
    random = np.random.default_rng(0)
    order, indices = np.arange(len(data.positions)), data.indices.copy()
    for submesh in data.submeshes:
        if not submesh.morph_targets:
            shuffle = random.permutation(submesh.vertex_count)
            order[submesh.vertex_range] = submesh.base_vertex + shuffle
            indices[submesh.index_range] = np.argsort(shuffle)[indices[submesh.index_range]]
    names = ("positions", "normals", "texcoords", "tangents", "colors", "texcoords1", "joints", "weights")
    arrays = {name: array[order] for name in names if (array := getattr(data, name)) is not None}
    return replace(data, indices=indices, **arrays)


def in_random_order(data):
    """The same triangles, with each submesh's shuffled too, as a scan may have them."""
    random, data = np.random.default_rng(0), scattered(data)
    for submesh in data.submeshes:
        if submesh.primitive == "triangles":
            random.shuffle(data.indices[submesh.index_range].reshape(-1, 3))
    return data


def measure(ctx, data, rounds):
    """Times by task, then by layout."""
    framebuffer = by_hand.target(ctx, 512)
    renderer = meshgpu.Renderer(ctx)
    shadowing, ticks = meshgpu.Renderer(ctx), count()
    sun = meshgpu.DirectionalLight(by_hand.SUN, shadows=True)
    shadowing.lighting = meshgpu.Lighting([sun], shadow_resolution=512)
    low, high = data.bounds
    fit = np.diag([*[2 / (high - low).max()] * 3, 1]).astype("f4")
    fit[3, :3] = -(low + high) / 2 * fit[0, 0]

    def draw(model):
        framebuffer.clear()
        with renderer.frame(by_hand.VIEW, by_hand.PROJECTION):
            renderer.draw(model, fit)

    def cast_shadows(model):
        """The renderer's own depth pass, alone: the model is behind the camera. The light moves, or none is needed."""
        sun.direction = 0.01 * np.sin(next(ticks)), 0, -1
        with shadowing.frame(by_hand.VIEW, by_hand.PROJECTION):
            shadowing.draw(model, fit @ _OUT_OF_VIEW)
        assert shadowing.stats.draw_calls and shadowing.stats.culled_instances

    ordered = {layout: meshgpu.load_model(data, ctx, layout=layout) for layout in LAYOUTS}
    shuffled = {layout: meshgpu.load_model(scattered(data), ctx, layout=layout) for layout in LAYOUTS}
    pictures = {(draw(model), framebuffer.read())[1] for model in (*ordered.values(), *shuffled.values())}
    assert len(pictures) == 1 and any(*pictures), "the layouts drew different pictures, or nothing"
    disordered = in_random_order(data)
    random = {layout: meshgpu.load_model(disordered, ctx, layout=layout) for layout in LAYOUTS}
    optimized = {layout: meshgpu.load_model(disordered, ctx, layout=layout, optimize_meshes=True) for layout in LAYOUTS}

    positions = data.positions.copy()
    tasks = {
        "prepare and upload": lambda layout: meshgpu.load_model(data, ctx, layout=layout).release(),
        "update positions": lambda layout: ordered[layout].update("positions", positions),
        "shaded pass": lambda layout: draw(ordered[layout]),
        "shaded pass, scattered": lambda layout: draw(shuffled[layout]),
        "depth pass": lambda layout: cast_shadows(ordered[layout]),
        "depth pass, scattered": lambda layout: cast_shadows(shuffled[layout]),
        "shaded pass, random triangles": lambda layout: draw(random[layout]),
        "the same, optimize_meshes": lambda layout: draw(optimized[layout]),
    }
    contenders = {(task, layout): partial(work, layout) for task, work in tasks.items() for layout in LAYOUTS}
    pairs = race(contenders, rounds, ctx.finish, warm_up=2)
    return {task: {layout: pairs[task, layout][1] for layout in LAYOUTS} for task in tasks}


def verdict(times):
    """A layout is slower only if its middle half lies clear of the fastest's, and by more than 5%."""
    best = min(times.values(), key=lambda timing: timing.median)
    slower = [
        f"{name} {timing / best:.2f}x"
        for name, timing in times.items()
        if timing.low > best.high and timing / best > 1.05
    ]
    return f"slower: {', '.join(slower)}" if slower else "within the noise"


def plot(results, title, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.4), layout="constrained")
    for axes, (task, times) in zip(figure.subplots(4, 2).flat, results.items(), strict=True):
        spread = np.array([(t.median - t.low, t.high - t.median) for t in times.values()]).T
        axes.barh(LAYOUTS, [t.median for t in times.values()], xerr=spread, color=("#3b7dd8", "#6bb39a", "#e8923a"))
        axes.set_title(f"{task} ({verdict(times)})", loc="left", fontsize=9)
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(title, fontsize=10)
    figure.supxlabel("milliseconds: median and interquartile range", fontsize=9)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a model; a generated one if left out")
    parser.add_argument("--triangles", type=int, default=1_000_000, help="of the generated model")
    parser.add_argument("--rounds", type=int, default=21)
    parser.add_argument("--out", type=Path, default=OUT, help="the folder for the table, the JSON and the plot")
    args = parser.parse_args()

    ctx = headless_context()
    report = Report("aos_vs_soa", ctx, args.out)
    try:
        data = meshgpu.read_model(args.file or scenes.glb_of(scenes.terrain(args.triangles), texture=0))
    except meshgpu.MeshgpuError as error:
        raise SystemExit(error) from None
    results = measure(ctx, data, args.rounds)
    title = f"{len(data.indices) // 3:,} triangles"
    report.table(
        title,
        ["task", *LAYOUTS, "verdict"],
        [[task, *times.values(), verdict(times)] for task, times in results.items()],
    )
    report.save()
    plot(results, f"{title} on {ctx.info['GL_RENDERER']}", args.out / "aos_vs_soa.png")

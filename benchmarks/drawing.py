"""Frame times, beside hand-written moderngl and the peers: `python benchmarks/drawing.py [--no-peers]`."""

import sys
import tempfile
from itertools import count, cycle
from pathlib import Path

import by_hand
import numpy as np
import scenes
from by_hand import PROJECTION, VIEW, coverage
from harness import Report, Timing, headless_context, in_new_process, race

import meshgpu
from meshgpu.gpu.device import Device

PARTS = 2000
SWAYING = [VIEW @ shift for shift in scenes.translations([(0.001 * step, 0, 0) for step in range(7)])]


class Bench:
    def __init__(self):
        self.ctx = headless_context()
        self.framebuffer = by_hand.target(self.ctx)
        self.report = Report("drawing", self.ctx)
        self.program = by_hand.program(self.ctx)
        self.texture = by_hand.texture(self.ctx, 0)

    def frame(self, draw, **settings):
        """A contender that has `draw(renderer)` as its frame. Its camera always moves."""
        renderer, views = meshgpu.Renderer(self.ctx, **{"shading": "unlit", **settings}), cycle(SWAYING)

        def submit():
            with renderer.frame(next(views), PROJECTION):
                draw(renderer)

        submit.renderer = renderer
        return submit

    def one_draw(self, shape):
        array = by_hand.vertex_array(self.ctx, self.program, shape)
        return lambda: (self.texture.use(), array.render())

    def finish(self):
        pixels = self.framebuffer.read(components=4)
        self.framebuffer.clear()
        return pixels

    def compare(self, title, contenders, rounds=150, others=None, same_picture=True):
        """Returns the times to finish. `others` were measured elsewhere, as (timings, coverage)."""
        timings = race(contenders, rounds, self.finish, warm_up=3)
        results = {name: (timings[name], coverage((submit(), self.finish())[1])) for name, submit in contenders.items()}
        results |= others or {}
        shares = [share for _, share in results.values()]
        assert min(shares) > 0.02 and (not same_picture or max(shares) - min(shares) < 0.03), results
        stats = {
            name: submit.renderer.stats.draw_calls for name, submit in contenders.items() if hasattr(submit, "renderer")
        }
        rows = [[name, *pair, stats.get(name), f"{share:.1%}"] for name, (pair, share) in results.items()]
        self.report.table(title, ["contender", "submit", "finish", "calls", "pixels covered"], rows)
        return {name: pair[1] for name, (pair, _) in results.items()}


def peers(content, *names):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "boxes.glb")).write_bytes(content)
        found = {name: in_new_process("peer_draw.py", name, path, PARTS) for name in names}
    return {name: ([Timing(**t) for t in got["timings"]], got["coverage"]) for name, got in found.items() if got}


def many_parts(bench):
    content = scenes.boxes_glb(PARTS)
    model, other = (meshgpu.load_model(content, bench.ctx) for _ in range(2))
    merged = scenes.merged_boxes(PARTS)
    merged_model = meshgpu.load_model(scenes.glb_of(merged, texture=0), bench.ctx)
    pose, ticks = other.data.pose(), count()
    movers = np.sort(np.random.default_rng(0).choice(PARTS, PARTS // 10, replace=False))
    resting = other.data.nodes.matrices[movers]

    def with_movement(renderer):
        matrices = resting.copy()
        matrices[:, 3, 1] += 0.003 * np.sin(next(ticks))
        pose.set_transform(movers, matrices)
        renderer.draw(other, pose=pose)

    times = bench.compare(
        "2,000 boxes, 16 textures",
        {
            "floor: one hand-written draw": bench.one_draw(merged),
            "meshgpu": bench.frame(lambda r: r.draw(model)),
            "meshgpu, a tenth moving": bench.frame(with_movement),
            "meshgpu, batching=False": bench.frame(lambda r: r.draw(model), batching=False),
            "meshgpu, PBR": bench.frame(lambda r: r.draw(model), shading="pbr"),
            "meshgpu, PBR, merged into one draw": bench.frame(lambda r: r.draw(merged_model), shading="pbr"),
        },
        rounds=400,
        others=None if "--no-peers" in sys.argv else peers(content, "Panda3D", "moderngl-window", "pyrender"),
    )
    floor = times["floor: one hand-written draw"]
    bench.report.target("2,000 parts against the floor", times["meshgpu"] / floor, at_most=1.25)
    bench.report.target("the same with a tenth moving", times["meshgpu, a tenth moving"] / floor, at_most=1.4)

    large = meshgpu.load_model(scenes.boxes_glb(10 * PARTS), bench.ctx)
    # Moved aside until a tenth of the parts is left in view, each as large as before.
    aside = scenes.translations([(by_hand.DISTANCE / PROJECTION[0, 0] + 0.8, 0, 0)])[0]
    contenders = {
        "2,000 parts": bench.frame(lambda r: r.draw(model)),
        "20,000 parts": bench.frame(lambda r: r.draw(large)),
        "a tenth of 20,000 in view": bench.frame(lambda r: r.draw(large, aside)),
    }
    times = bench.compare("Scaling and culling", contenders, 25, same_picture=False)
    assert 0.88 < contenders["a tenth of 20,000 in view"].renderer.stats.culled_parts / (10 * PARTS) < 0.91
    bench.report.target("20,000 parts against 2,000", times["20,000 parts"] / times["2,000 parts"], at_most=12)
    bench.report.target(
        "all against a tenth in view", times["20,000 parts"] / times["a tenth of 20,000 in view"], at_least=4
    )


def shadows(bench):
    content, ticks = scenes.boxes_glb(PARTS), count()
    model = meshgpu.load_model(content, bench.ctx)

    def lit(shadows, moves):
        sun = meshgpu.DirectionalLight(by_hand.SUN, shadows=shadows)

        def draw(renderer):
            if moves:
                sun.direction = np.add(by_hand.SUN, (0.01 * np.sin(next(ticks)), 0, 0))
            renderer.draw(model)

        contender = bench.frame(draw, shading="pbr")
        contender.renderer.lighting = meshgpu.Lighting([sun])
        return contender

    contenders = {
        "without shadows": lit(False, True),
        "shadows, the light moving": lit(True, True),
        "shadows, only the camera moving": lit(True, False),
    }
    others = {} if "--no-peers" in sys.argv else peers(content, "pyrender with shadows")
    times = bench.compare("2,000 boxes under one light", contenders, 300, others)
    moving = times["shadows, the light moving"]
    bench.report.target("shadows against none", moving / times["without shadows"], at_most=2)
    for name in others:
        bench.report.target(f"{name} against ours", times[name] / moving, at_least=1)


def indirect_draws(bench):
    """Whether an indirect draw would beat the multi-draw, with an entry for each part and nothing else differing."""
    if bench.ctx.version_code < 430:
        return
    box, gl = scenes.shapes.box(), Device.of(bench.ctx).gl
    shape = scenes.merged_boxes(PARTS)._replace(triangles=np.tile(box.triangles, (PARTS, 1)))
    array = by_hand.vertex_array(bench.ctx, bench.program, shape)
    counts, firsts, bases = np.full(PARTS, 36, "i4"), np.arange(PARTS) * 36, np.arange(PARTS, dtype="i4") * 24
    offsets = 4 * firsts
    commands = bench.ctx.buffer(np.column_stack([counts, np.ones(PARTS), firsts, bases, np.zeros(PARTS)]).astype("u4"))

    def multi_draw():
        gl.UseProgram(bench.program.glo)
        gl.BindVertexArray(array.glo)
        gl.MultiDrawElementsBaseVertex(4, counts.ctypes, 0x1405, offsets.ctypes, PARTS, bases.ctypes)

    bench.compare("2,000 entries", {"multi-draw": multi_draw, "indirect": lambda: array.render_indirect(commands)}, 150)


def instances(bench):
    places, half = scenes.grid_places(10_000)
    matrices, shape = scenes.translations(places), scenes.shapes.box().placed(scale=half, turn=0.5)
    model = meshgpu.load_model(scenes.glb_of(shape, texture=0), bench.ctx)
    buffer = bench.ctx.buffer(matrices)
    array = by_hand.vertex_array(bench.ctx, by_hand.program(bench.ctx, instanced=True), shape, buffer)
    contenders = {
        "hand-written": lambda: (bench.texture.use(), array.render(instances=len(matrices))),
        "meshgpu": bench.frame(lambda r: r.draw(model, instances=matrices)),
    }
    times = bench.compare("10,000 instances", contenders)
    bench.report.target("10,000 instances against hand-written", times["meshgpu"] / times["hand-written"], at_most=1.2)


def large_mesh(bench):
    shape = scenes.terrain(1_000_000)
    model = meshgpu.load_model(scenes.glb_of(shape, texture=0), bench.ctx)
    contenders = {"hand-written": bench.one_draw(shape), "meshgpu": bench.frame(lambda r: r.draw(model))}
    times = bench.compare("A million triangles", contenders, 30)
    bench.report.target(
        "a million triangles against hand-written", times["meshgpu"] / times["hand-written"], at_most=1.1
    )


def separate_draws(bench, kinds, textures=1):
    """Every contender draws the same list of models and matrices, as a game's loop would."""
    places, boxes = scenes.translations(scenes.grid_places(1000)[0]), scenes.boxes(1000)[:kinds]
    models = [meshgpu.load_model(scenes.glb_of(box[0], at % textures), bench.ctx) for at, box in enumerate(boxes)]
    arrays = [by_hand.vertex_array(bench.ctx, bench.program, shape) for shape, _, _ in boxes]
    pictures = [by_hand.texture(bench.ctx, number) for number in range(textures)]
    uniform, matrices, ticks = bench.program["model"], list(places), count()

    def hand_written():
        for first, texture in enumerate(pictures):  # sorted by texture beforehand
            texture.use()
            for at in range(first, len(matrices), textures):
                uniform.write(matrices[at])
                arrays[at % kinds].render()

    def ours(renderer, matrices):
        for at, matrix in enumerate(matrices):
            renderer.draw(models[at % kinds], matrix)

    def half_moving(renderer):
        places[::2, 3, 2] = 0.01 * np.sin(next(ticks))
        ours(renderer, matrices)

    def one_left_out(renderer):
        absent = next(ticks) % len(matrices)
        for at, matrix in enumerate(matrices):
            if at != absent:
                renderer.draw(models[at % kinds], matrix)

    def one_pulsing(renderer):
        models[0].data.materials[0].emissive = (0.5 + 0.5 * np.sin(next(ticks)), 0, 0)
        ours(renderer, still)

    title = f"1,000 draws of {kinds:,} models, {textures} texture{'s' * (textures > 1)}"
    still = list(places.copy())
    contenders = {
        "hand-written": hand_written,
        "meshgpu": bench.frame(lambda r: ours(r, still)),
        "meshgpu, half of them moving": bench.frame(half_moving),
        "meshgpu, one material pulsing": bench.frame(one_pulsing),
        "meshgpu, another set of models each frame": bench.frame(one_left_out),
    }
    times = bench.compare(title, contenders)
    for name in list(contenders)[1:3]:
        bench.report.target(f"{title}: {name}", times[name] / times["hand-written"], at_most=1.5)
    pulsing = times["meshgpu, one material pulsing"] / times["meshgpu"]
    bench.report.target(f"{title}: one material pulsing against none", pulsing, at_most=1.1)
    for model in models:
        model.release()


def tinted_draws(bench):
    matrices, [(shape, _, _), *_] = list(scenes.translations(scenes.grid_places(1000)[0])), scenes.boxes(1000)
    model, program = meshgpu.load_model(scenes.glb_of(shape, 0), bench.ctx), by_hand.program(bench.ctx, tinted=True)
    array, place, color = by_hand.vertex_array(bench.ctx, program, shape), program["model"], program["tint"]
    tints = [tuple(tint) for tint in np.random.default_rng(0).uniform(0.5, 1, (1000, 3)).tolist()]

    def hand_written():
        bench.texture.use()
        for matrix, tint in zip(matrices, tints, strict=True):
            place.write(matrix)
            color.value = tint
            array.render()

    def ours(renderer):
        for matrix, tint in zip(matrices, tints, strict=True):
            renderer.draw(model, matrix, tint=tint)

    times = bench.compare("1,000 tinted draws", {"hand-written": hand_written, "meshgpu": bench.frame(ours)})
    bench.report.target(
        "1,000 tinted draws against hand-written", times["meshgpu"] / times["hand-written"], at_most=1.3
    )


def plain_draws(bench, title, contents):
    """`Model.render` beside the loop that it stands for, with the same VAOs, textures and program."""
    models, program = (
        [meshgpu.load_model(content, bench.ctx) for content in contents],
        by_hand.program(bench.ctx, named=True),
    )
    places = scenes.translations(scenes.grid_places(len(models))[0])
    placed = list(zip(models, places, strict=True))
    contenders = {
        "hand-written": by_hand.base_vertex_loop(bench.ctx, program, placed),
        "model.render": lambda: [model.render(program, matrix) for model, matrix in placed],
    }
    times = bench.compare(title, contenders)
    bench.report.target(f"{title} against hand-written", times["model.render"] / times["hand-written"], at_most=1.5)


if __name__ == "__main__":
    bench = Bench()
    many_parts(bench)
    shadows(bench)
    indirect_draws(bench)
    instances(bench)
    large_mesh(bench)
    separate_draws(bench, 10)
    separate_draws(bench, 1000)
    separate_draws(bench, 1000, scenes.TEXTURES)
    tinted_draws(bench)
    plain_draws(bench, "model.render of 2,000 parts", [scenes.boxes_glb(PARTS)])
    plain_draws(bench, "model.render of 1,000 models", [scenes.glb_of(box[0], 0) for box in scenes.boxes(1000)])
    bench.report.save()

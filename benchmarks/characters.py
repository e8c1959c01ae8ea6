"""A real character, from the file to a crowd: `python benchmarks/characters.py [FILE.glb CLIP OTHER_CLIP]`."""

import json
import struct
import sys
import tempfile
from itertools import count
from pathlib import Path

import by_hand
import gltf
import numpy as np
import scenes
from direct.actor.Actor import Actor
from harness import Report, headless_context, race
from panda3d.core import Filename, Loader, LoaderOptions, NodePath, TexturePool, load_prc_file_data

import meshgpu
from meshgpu.render.submitter import Submitter

COPIES = 1000


def panda_actors(bam, clips):
    """Functions that read the file up to the first pose, and that pose all copies."""
    loader, uncached = Loader.get_global_ptr(), LoaderOptions(LoaderOptions.LF_no_cache)

    def loaded():
        TexturePool.release_all_textures()
        return Actor(NodePath(loader.load_sync(Filename.from_os_specific(str(bam)), uncached)), copy=False)

    def first_pose():
        actor = loaded()
        actor.pose(clips[0], 7)
        actor.update(force=True)

    original, ticks = loaded(), count()
    actors = [Actor(other=original) for _ in range(COPIES)]
    for actor in actors:
        actor.enableBlend()
        for clip, share in zip(clips, (0.7, 0.3), strict=True):
            actor.setControlEffect(clip, share)
    controls = [[actor.getAnimControl(clip) for clip in clips] for actor in actors]
    bundles = [actor.getPartBundle("modelRoot") for actor in actors]

    def pose_all():
        tick = next(ticks)
        for at, (bundle, own) in enumerate(zip(bundles, controls, strict=True)):
            for control in own:
                control.pose((tick + at) % 20)
            bundle.force_update()

    return first_pose, pose_all


def as_bam(path, folder):
    load_prc_file_data("", "bam-texture-mode rawdata")  # decoded, as in a baked file
    NodePath(gltf.load_model(str(path))).write_bam_file(str(bam := Path(folder, "model.bam")))
    return bam


def loading(report, path, baked, clips, panda):
    content = path.read_bytes()
    text = content[20 : 20 + struct.unpack_from("<I", content, 12)[0]]

    def first_pose(source):
        return lambda: meshgpu.read_model(source, cache=False).pose(clips[0], 0.3).matrix(0)

    contenders = {"parsing its JSON": lambda: json.loads(text), "GLB": first_pose(path), "baked": first_pose(baked)}
    times = race(contenders | {"Panda3D's .bam": panda}, 31)
    report.table(f"{path.name}, to the first pose", ["what", "time"], [list(row) for row in times.items()])
    report.target("the GLB against parsing its JSON", times["GLB"] / times["parsing its JSON"], at_most=3)
    report.target("baked against that parse", times["baked"] / times["parsing its JSON"], at_most=0.5)
    report.target("baked against Panda3D's .bam", times["baked"] / times["Panda3D's .bam"], at_most=1)


def crowd(report, ctx, path, clips, panda):
    model, renderer = meshgpu.load_model(path, ctx), meshgpu.Renderer(ctx, shading="unlit")
    data, seconds, amounts = model.data, np.linspace(0, 3, COPIES), np.linspace(0, 1, COPIES)
    places = np.diag([0.02, 0.02, 0.02, 1]).astype("f4") @ scenes.translations(scenes.grid_places(COPIES)[0])

    # Asking for a matrix forces the rest: every node's matrix in model space, and the skin's.
    def one_by_one():
        for time, amount in zip(seconds.tolist(), amounts.tolist(), strict=True):
            data.pose(clips[0], time).blend(data.pose(clips[1], time), amount).matrix(0)

    def together():
        poses = data.poses(clips[0], seconds).blend(data.poses(clips[1], seconds), amounts)
        poses.matrix(0)
        return poses

    def planned():
        with renderer.frame(by_hand.VIEW, by_hand.PROJECTION):
            renderer.draw(model, instances=places, pose=together())

    Submitter._issue = lambda *_: None  # noqa: SLF001 (all but the draw calls, in which llvmpipe shades the vertices)
    contenders = {"one by one": one_by_one, "Panda3D's Actor": panda, "poses": together, "queued and planned": planned}
    times = race(contenders, 15)
    report.table(f"{COPIES:,} copies that blend two clips", ["what", "time"], [list(row) for row in times.items()])
    report.target("one by one against poses", times["one by one"] / times["poses"], at_least=8)
    report.target("Panda3D against poses", times["Panda3D's Actor"] / times["poses"], at_least=2)
    report.target("queued and planned against posed", times["queued and planned"] / times["poses"], at_most=1.5)


if __name__ == "__main__":
    path, *clips = sys.argv[1:] or (Path(__file__).parent.parent / "assets/robot.glb", "Walk", "Wave")
    ctx = headless_context()
    by_hand.target(ctx)
    report = Report("characters", ctx)
    with tempfile.TemporaryDirectory() as folder:
        first_pose, pose_all = panda_actors(as_bam(path, folder), clips)
        loading(report, Path(path), meshgpu.bake(path, folder)[0].output, clips, first_pose)
        crowd(report, ctx, path, clips, pose_all)
    report.save()

"""The FBX reader beside Assimp, on a million triangles and on your own files: `python benchmarks/fbx.py [FILE ...]`."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import peer_load
import scenes
from harness import Report, Timing, in_new_process, race

import meshgpu

READERS = {"auto": "meshgpu", "assimp": "meshgpu_through_assimp"}


def compare(report, path):
    rounds = 5 if path.stat().st_size > 1e7 else 31
    warm = race({importer: partial(peer_load.meshgpu, path, importer=importer) for importer in READERS}, rounds)
    turns = [in_new_process("peer_load.py", reader, path)["seconds"] for reader in [*READERS.values()] * 5]
    rows = {
        "again in one process": list(warm.values()),
        "first in a process": [Timing.of(turns[at::2]) for at in (0, 1)],
    }
    for when, (ours, theirs) in rows.items():
        report.target(f"{path.name}, {when}: times faster than Assimp", theirs / ours, at_least=2)
    report.table(path.name, ["read", "direct", 'importer="assimp"'], [[when, *times] for when, times in rows.items()])


def capture(report):
    """A minute of motion capture, and ten."""
    short, long = map(scenes.capture_fbx, (7200, 72_000))
    contenders = {
        "a minute": partial(meshgpu.read_model, short),
        'the same with importer="assimp"': partial(meshgpu.read_model, short, importer="assimp"),
        "ten minutes": partial(meshgpu.read_model, long),
    }
    ours, theirs, longer = (times := race(contenders, 5)).values()
    report.table("60 joints at 120 frames a second", ["read", "time"], [list(row) for row in times.items()])
    report.target("a capture against Assimp", ours / theirs, at_most=3)
    report.target("ten times the keys", longer / ours, at_most=13)


if __name__ == "__main__":
    report = Report("fbx")
    with tempfile.TemporaryDirectory() as folder:
        (generated := Path(folder, "million.fbx")).write_bytes(scenes.fbx_of(scenes.terrain(1_000_000)))
        for path in (generated, *map(Path, sys.argv[1:])):
            compare(report, path)
    capture(report)
    report.save()

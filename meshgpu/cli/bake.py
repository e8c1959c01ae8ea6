"""`meshgpu bake`."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

from meshgpu.cli.common import (
    add_read_arguments,
    output_folder,
    positive,
    progress_bar,
    progress_reported,
    read_options,
    report,
    report_warnings,
)
from meshgpu.errors import UsageError, printable
from meshgpu.read.bake import BakeResult, bake
from meshgpu.read.opening import model_files

SUMMARY = "write models as .mgpu files, which open at once and without Assimp"
EXAMPLES = """examples:
  meshgpu bake models -o baked --compress-textures --optimize-meshes
  meshgpu bake ship.obj hero.fbx -o game/models
  meshgpu bake scans/ -o game/models --up z --scale 0.001"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="model files, or folders of them")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write to")
    parser.add_argument("-j", "--jobs", type=positive, metavar="N", help="files at a time (one for each processor)")
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> int:
    files, folder = model_files(args.files, with_baked=False), output_folder(args.output)
    if folder.suffix == ".mgpu":
        raise UsageError(f"the output is a folder, in which each model keeps its name; not {folder}")

    def show(result: BakeResult) -> None:
        report_warnings(result.source, result.warnings)
        if result.error:
            report(result.error)
        else:
            bar.write(printable(f"{result.source} -> {result.output}"))
        bar.update()

    options = read_options(args)
    if not args.no_cache:
        del options["cache"]  # `bake` knows when it is worth a second copy
    threads = ThreadPoolExecutor(args.jobs) if args.jobs else nullcontext()
    with progress_bar(len(files)) as bar, progress_reported(), threads as executor:
        results = bake(files, folder, executor=executor, on_done=show, **options)
    failures = sum(result.error is not None for result in results)
    print(f"{len(results) - failures} baked, {failures} failed")
    return 1 if failures else 0

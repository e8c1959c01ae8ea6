"""Bakes many models at once."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from meshgpu.data.records import ModelWarning
from meshgpu.errors import MeshgpuError, SetupError
from meshgpu.read.context import ReadContext
from meshgpu.read.files.naming import identity, numbered, output_stems
from meshgpu.read.files.paths import PathLike, absolute
from meshgpu.read.formats.table import BAKED
from meshgpu.read.options import Options, ReadOptions, checked
from meshgpu.read.pipeline import read_tracked
from meshgpu.read.store import baked


@dataclass(frozen=True)
class BakeResult:
    """`output` is the baked file, or None with an `error`."""

    source: Path
    output: Path | None
    error: MeshgpuError | None = None
    warnings: tuple[ModelWarning, ...] = ()


def bake(
    sources: Iterable[PathLike] | PathLike,
    folder: PathLike,
    *,
    executor: Executor | None = None,
    on_done: Callable[[BakeResult], object] | None = None,
    **read_options: Unpack[ReadOptions],
) -> list[BakeResult]:
    """Write each model into `folder` as a .mgpu file, which opens at once and without Assimp.

    A bad file does not stop the others: see each result, in the order of `sources`. `on_done` gets them
    as they finish. An `executor` on other computers needs the same paths there.
    """
    paths = [Path(source) for source in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    options = checked({"cache": False, **read_options})
    outputs = _output_paths(paths, Path(folder))
    results = {}
    # Threads suffice: Assimp has its worker processes, and numpy and Pillow release the GIL.
    with nullcontext(executor) if executor else ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = {
            pool.submit(_bake_one, absolute(path), absolute(output), options): at
            for at, (path, output) in enumerate(zip(paths, outputs, strict=True))
        }
        try:
            for job in as_completed(jobs):
                at = jobs[job]
                try:
                    results[at] = BakeResult(paths[at], outputs[at], None, job.result())
                except Exception as error:  # a lost cluster worker must not stop the batch either
                    known = error if isinstance(error, MeshgpuError) else MeshgpuError(f"{paths[at]}: {error!r}")
                    results[at] = BakeResult(paths[at], None, known)
                if on_done:
                    on_done(results[at])
        finally:
            for job in jobs:
                job.cancel()
    return [results[at] for at in range(len(paths))]


def _bake_one(source: Path, output: Path, options: Options) -> tuple[ModelWarning, ...]:
    data, _ = read_tracked(source, ReadContext(options))
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        baked.save(data, output)
    except OSError as error:
        raise SetupError(f"{source}: {output} cannot be written: {error.strerror}") from None
    return tuple(data.warnings)


def _output_paths(sources: list[Path], folder: Path) -> list[Path]:
    taken = set(map(identity, sources))
    outputs = []
    for stem in output_stems(sources):
        outputs.append(next(path for path in numbered(folder, stem, BAKED) if identity(path) not in taken))
        taken.add(identity(outputs[-1]))
    return outputs

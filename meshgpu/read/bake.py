"""Bakes many models at once."""

import os
import re
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, Unpack

from meshgpu.data.model_data import ModelData
from meshgpu.data.records import ModelWarning
from meshgpu.data.validate import validate_callers
from meshgpu.errors import MeshgpuError, SetupError, UsageError
from meshgpu.read.build.orient import oriented
from meshgpu.read.context import ReadContext
from meshgpu.read.files.naming import identity, numbered, output_stems
from meshgpu.read.files.paths import PathLike, absolute
from meshgpu.read.files.source import TrimeshObject, describe, is_trimesh
from meshgpu.read.finishing import finished
from meshgpu.read.formats.table import BAKED
from meshgpu.read.options import Options, ReadOptions, checked
from meshgpu.read.pipeline import read_tracked
from meshgpu.read.store import baked

Bakeable: TypeAlias = PathLike | ModelData | TrimeshObject


@dataclass(frozen=True)
class BakeResult:
    """`output` is the baked file, or None with an `error`. A model in memory has its name as `source`."""

    source: Path
    output: Path | None
    error: MeshgpuError | None = None
    warnings: tuple[ModelWarning, ...] = ()


def bake(
    sources: Iterable[Bakeable] | Bakeable,
    folder: PathLike,
    *,
    executor: Executor | None = None,
    on_done: Callable[[BakeResult], object] | None = None,
    **read_options: Unpack[ReadOptions],
) -> list[BakeResult]:
    """Write each model into `folder` as a .mgpu file, which opens at once and without Assimp.

    A bad file does not stop the others: see each result, in the order of `sources`. `on_done` gets them
    as they finish. An `executor` on other computers needs the same paths there.
    The cache is used only with `compress_textures`, to make a second run quick.
    """
    listed: Any = [sources] if isinstance(sources, str | os.PathLike) or _is_in_memory(sources) else sources
    models = list(listed)
    paths = list(map(_path_of, models))
    options = checked({"cache": read_options.get("compress_textures", False), **read_options})
    outputs = _output_paths(paths, Path(folder))
    results = {}
    # Threads suffice: Assimp has its worker processes, and numpy and Pillow release the GIL.
    with nullcontext(executor) if executor else ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = {
            pool.submit(_bake_one, model if _is_in_memory(model) else absolute(path), absolute(output), options): at
            for at, (model, path, output) in enumerate(zip(models, paths, outputs, strict=True))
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


def _is_in_memory(source: object) -> bool:
    return isinstance(source, ModelData) or is_trimesh(source)


def _path_of(source: Any) -> Path:
    if not _is_in_memory(source):
        return Path(source)
    name = source.name if isinstance(source, ModelData) else describe(source)
    return Path(re.sub(r"[^\w .-]+", "", name).strip(" .") or "model")


def _bake_one(source: Any, output: Path, options: Options) -> tuple[ModelWarning, ...]:
    name = source.name if isinstance(source, ModelData) else describe(source)
    if isinstance(source, ModelData):
        validate_callers(source)
        data = finished(oriented(source, options.up, options.scale), options)
    else:
        data, _ = read_tracked(source, ReadContext(options))
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        baked.save(data, output)
    except OSError as error:
        raise SetupError(f"{name}: {output} cannot be written: {error.strerror}") from None
    except UsageError as error:
        raise UsageError(f"{name}: {error}") from None
    return tuple(data.warnings)


def _output_paths(sources: list[Path], folder: Path) -> list[Path]:
    taken = set(map(identity, sources))
    outputs = []
    for stem in output_stems(sources):
        outputs.append(next(path for path in numbered(folder, stem, BAKED) if identity(path) not in taken))
        taken.add(identity(outputs[-1]))
    return outputs

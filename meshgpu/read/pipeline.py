"""`read_model`: source, cache, reader, flattening, checks."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from meshgpu.data.model_data import ModelData
from meshgpu.data.validate import validate
from meshgpu.errors import LimitError, MeshgpuError, MissingFileError, printable
from meshgpu.read.build.orient import oriented
from meshgpu.read.context import Reading
from meshgpu.read.files.limits import Limits, check_size
from meshgpu.read.files.source import ModelFile, Source, describe, locate, open_source
from meshgpu.read.formats.table import BAKED
from meshgpu.read.options import Importer, PathLike, UpAxis, absolute, checked
from meshgpu.read.store import baked
from meshgpu.read.store import cache as disk_cache
from meshgpu.read.store.dependencies import Dependencies

_log = logging.getLogger("meshgpu")


def read_model(
    source: Source,
    *,
    format: str | None = None,
    importer: Importer = "auto",
    cache: bool = True,
    search_paths: Iterable[PathLike] | PathLike = (),
    root: PathLike | None = None,
    up: UpAxis = "y",
    scale: float = 1.0,
    limits: Limits | None = None,
    isolate: bool = True,
) -> ModelData:
    """Read a model into arrays. Needs no GL, and is safe in any thread.

    Args:
        source: a path, bytes or a binary file object; also a zip archive, or "archive.zip/model.obj".
        format: a suffix such as "obj", for a source whose name does not tell.
        importer: "assimp" leaves glTF, binary STL and binary PLY to Assimp too.
        cache: whether to use the on-disk cache.
        search_paths: further folders for textures, MTL files and buffers.
        root: a folder outside which nothing is read, through links either.
        up: the model's axis that is to become +Y.
        scale: metres per unit of the model.
        limits: ceilings on size, time and memory.
        isolate: whether Assimp runs in a worker process, where a crash is only an error.
    """
    options = checked(
        {
            "format": format,
            "importer": importer,
            "cache": cache,
            "search_paths": search_paths,
            "root": root,
            "up": up,
            "scale": scale,
            "limits": limits,
            "isolate": isolate,
        }
    )
    return read_tracked(source, Reading(options))[0]


def read_tracked(source: Source, reading: Reading) -> tuple[ModelData, Dependencies]:
    """Read, and tell what the result depends on. After a failure, `reading` knows what was looked at."""
    try:
        with np.errstate(all="ignore"):  # NaN is looked for where it matters
            data, dependencies = _through_cache(source, reading)
    except MeshgpuError as error:
        raise type(error)(f"{describe(source)}: {error}") from error.__cause__
    except MemoryError:
        raise LimitError(f"{describe(source)}: there is not enough memory to read it") from None
    except OSError as error:
        raise MissingFileError(f"{describe(source)}: it cannot be read: {error.strerror or error}") from error
    for warning in data.warnings:
        _log.warning("%s: %s", printable(describe(source)), warning)
    return data, dependencies


def _through_cache(source: Source, reading: Reading) -> tuple[ModelData, Dependencies]:
    entry = _cache_entry(source, reading)
    if entry and (found := entry.load()):
        return found
    file = open_source(source, reading)
    data = baked.BakedFile(file.content).model() if file.format == BAKED else _decode(file, reading)
    check_size(data, reading.limits)
    data = oriented(data, reading.options.up, reading.options.scale)
    dependencies = Dependencies.of(reading)
    if entry and reading.worth_caching and not reading.storage.had_failure:
        entry.store(data, dependencies)
    return data, dependencies


def _cache_entry(source: Source, reading: Reading) -> disk_cache.Entry | None:
    options = reading.options
    if not (isinstance(source, str | os.PathLike) and options.cache and disk_cache.is_enabled()):
        return None
    locate(source, reading)
    return None if Path(source).suffix == f".{BAKED}" else disk_cache.Entry(absolute(source), options)


def _decode(file: ModelFile, reading: Reading) -> ModelData:
    # Imported here, so that a program loads only the readers that it uses.
    from meshgpu.read.build.flatten import flatten
    from meshgpu.read.build.images import ImageDecoder

    match file.format:
        case "glb" | "gltf":
            from meshgpu.read.formats.gltf.reader import read_gltf as reader
        case "obj":
            from meshgpu.read.formats.obj.reader import read_obj as reader
        case "ply":
            from meshgpu.read.formats.ply.reader import read_ply as reader
        case "stl":
            from meshgpu.read.formats.stl import read_stl as reader
        case _:
            from meshgpu.read.formats.assimp.reader import read_with_assimp as reader

    with ImageDecoder(reading) as images:
        scene = reader(file, reading, images)
    data = flatten(scene, file.name, reading)
    data.warnings = reading.warnings
    validate(data)
    return data

"""From what the caller gave (a path, bytes, a file object, an archive) to the model file's bytes."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from meshgpu.errors import MeshgpuError, MissingFileError, UnsupportedFileError, UsageError
from meshgpu.geometry.arrays import Array
from meshgpu.read.context import Reading
from meshgpu.read.files.resolver import Resolver, is_url
from meshgpu.read.files.storage import Stamp, open_archive
from meshgpu.read.files.text import as_array, readable
from meshgpu.read.formats import table as formats
from meshgpu.read.options import absolute
from meshgpu.read.store.baked import map_file

Source: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]

_IN_MEMORY = Path(Path(__file__).anchor, "<memory>")


@dataclass
class ModelFile:
    name: str
    format: str
    content: Array

    @property
    def stem(self) -> str:
        return readable(Path(self.name).stem)


def describe(source: Source) -> str:
    """How errors name the source."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return os.fspath(name) if isinstance(name, str | os.PathLike) else "<model in memory>"


def locate(source: str | os.PathLike[str], reading: Reading) -> tuple[Path, Path | None]:
    """The file on disk, and the path inside it when `source` reaches into an archive."""
    if is_url(os.fspath(source)):
        raise MissingFileError("it is a URL, and none is ever fetched; download the file first")
    try:
        path = absolute(source)
        if not reading.storage.is_allowed(path):
            raise MissingFileError(f"it lies outside root={reading.options.root}")
        if path.is_file():
            return path, None
        if path.is_dir():
            raise MissingFileError("it is a directory; name a model file in it")
        if path.exists():
            raise MissingFileError("it is not a regular file; open it and pass the file object")
        for above in path.parents:
            if above.suffix.lower() == ".zip" and above.is_file():
                return above, path
    except (OSError, ValueError) as error:
        raise MissingFileError(f"it cannot be read: {getattr(error, 'strerror', error)}") from None
    raise MissingFileError("no such file")


def check_exists(path: Path, reading: Reading) -> None:
    try:
        locate(path, reading)
    except MissingFileError as error:
        raise MissingFileError(f"{path}: {error}") from None


def model_files(paths: Iterable[Path], *, with_baked: bool = True) -> list[Path]:
    """The paths, with each folder replaced by the models in it and below it."""
    suffixes = {*formats.MODEL_FORMATS, "zip"} - (set() if with_baked else {formats.BAKED})
    files = []
    for path in paths:
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on what it may not see)
            files.append(path)
            continue
        inside = [file for file in path.rglob("*") if _suffix(file) in suffixes and file.is_file()]
        visible = [file for file in inside if not any(part[0] == "." for part in file.relative_to(path).parts)]
        if not visible:
            raise MissingFileError(
                f"{path}: the directory holds no model files{'' if with_baked else ' that are not baked'}"
            )
        files += sorted(visible, key=lambda file: str(file).casefold())
    return files


def open_source(source: Source, reading: Reading) -> ModelFile:
    """Read the model file, and point `reading.resolver` at its surroundings."""
    member = None
    if isinstance(source, str | os.PathLike):
        path, member = locate(source, reading)
        content = _from_disk(path, reading)
    else:
        content = _from_memory(source, reading)
        named = Path(describe(source))
        path = absolute(named) if reading.storage.is_file(absolute(named)) else _IN_MEMORY / named.name

    claimed = reading.options.format or _suffix(path)
    format = formats.detect(content, claimed)
    for _ in range(3):  # download sites wrap the author's own archive in theirs
        if format != "zip":
            break
        path = _choose(reading.storage.mount(path, content), member, claimed, reading)
        content = reading.storage.read(path)
        format = formats.detect(content, _suffix(path))
    if formats.is_zip(content):
        reading.budget.spend(sum(inner.file_size for inner in open_archive(content).infolist()))

    has_folder = path.parent != _IN_MEMORY
    reading.resolver = Resolver(reading.storage, path if has_folder else None, reading.options.search_paths)
    return ModelFile(path.name, format, content)


def _suffix(path: Path) -> str:
    return path.suffix[1:].lower()


def _from_disk(path: Path, reading: Reading) -> Array:
    """Only baked files are mapped. They are replaced whole, while an exporter rewrites its file in place."""
    with reading.storage.open(path) as file:
        if file.read(len(formats.BAKED_MAGIC)) != formats.BAKED_MAGIC:
            return reading.storage.read(path)
        stat = os.fstat(file.fileno())
        reading.budget.spend(stat.st_size)
        reading.storage.stamps[path] = Stamp(Stamp.status_of(stat), None)
        return map_file(file)


def _from_memory(source: Any, reading: Reading) -> Array:
    if isinstance(source, bytes | bytearray | memoryview):
        reading.budget.spend(memoryview(source).nbytes)
        return as_array(bytes(source))
    if not hasattr(source, "read"):
        raise UsageError(f"a source is a path, bytes or a binary file object, not {type(source).__name__}")
    chunks = [np.empty(0, np.uint8)]
    try:
        while chunk := source.read(1 << 24):
            if isinstance(chunk, str):
                raise UsageError("the file is open as text; open it with 'rb'")
            reading.budget.spend(len(chunk))
            chunks.append(as_array(chunk))
    except UnicodeDecodeError:
        raise UsageError("the file is open as text; open it with 'rb'") from None
    except MeshgpuError:
        raise
    except (OSError, EOFError, ValueError) as error:
        raise MissingFileError(f"it cannot be read: {error}") from None
    return np.concatenate(chunks)


def _choose(members: list[Path], wanted: Path | None, claimed: str, reading: Reading) -> Path:
    """The archive's model: the one named, else the best format, nearest the top."""
    if wanted:
        for member in members:
            if wanted.is_relative_to(member):
                return member
        raise MissingFileError(f"the archive holds no {wanted.name}")
    ranking = [claimed] * (claimed != "zip") + [*formats.MODEL_FORMATS, "zip"]
    models = [member for member in members if _suffix(member) in ranking]
    if not models:
        raise UnsupportedFileError("the zip archive holds no model file")
    models.sort(key=lambda member: (ranking.index(_suffix(member)), len(member.parts), member))
    if len(models) > 1:
        others = ", ".join(member.name for member in models[1:6])
        advice = "name another as archive.zip/folder/model"
        reading.warn("archive-choice", f"read {models[0].name}; the archive also holds {others}; {advice}")
    return models[0]

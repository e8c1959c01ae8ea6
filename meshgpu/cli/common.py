"""What the commands share."""

import argparse
import logging
import math
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn, get_args

from meshgpu.data.crease_angle import DEFAULT_CREASE_ANGLE
from meshgpu.data.records import ModelWarning
from meshgpu.errors import UsageError, printable
from meshgpu.read.finishing import progress_log
from meshgpu.read.options import Importer, ReadOptions, UpAxis


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # No abbreviations: a later option could make one ambiguous.
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading")
    add = group.add_argument
    add("--up", type=str.lower, choices=get_args(UpAxis), default="y", help="the model's up axis (write --up=-z)")
    add("--scale", type=float, default=1.0, help="metres per unit of the model")
    add(
        "--crease-angle",
        type=float,
        default=DEFAULT_CREASE_ANGLE,
        metavar="DEGREES",
        help="in a model without normals, edges that bend more are hard (default %(default)g; 180 smooths everything)",
    )
    add("--max-texture-size", type=positive, metavar="PIXELS", help="scale larger images down")
    add("--compress-textures", action="store_true", help="keep images in GPU blocks, at a quarter of the memory")
    add("--optimize-meshes", action="store_true", help="order triangles and vertices for the GPU's caches")
    add("--search-path", action="append", default=[], metavar="DIR", help="a further folder for textures")
    add("--root", metavar="DIR", help="read nothing outside this folder")
    add("--importer", choices=get_args(Importer), default="auto", help="assimp: no direct readers")
    add("--no-cache", action="store_true", help="neither use nor fill the cache")


def read_options(args: argparse.Namespace) -> ReadOptions:
    return {
        "up": args.up,
        "scale": args.scale,
        "crease_angle": args.crease_angle,
        "max_texture_size": args.max_texture_size,
        "compress_textures": args.compress_textures,
        "optimize_meshes": args.optimize_meshes,
        "search_paths": args.search_path,
        "root": args.root,
        "importer": args.importer,
        "cache": not args.no_cache,
    }


def size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([1-9]\d*)(?:[xX,]([1-9]\d*))?", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not WIDTHxHEIGHT")
    return int(match[1]), int(match[2] or match[1])


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def finite(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def output_folder(name: str | Path) -> Path:
    if Path(name).exists() and not Path(name).is_dir():
        raise UsageError(f"the output must be a folder, and {name} is a file")
    return Path(name)


def megabytes(count: int) -> str:
    return f"{count / 1e6:,.2f} MB"


def progress_bar(total: int) -> Any:
    """Shown only on a terminal, and only for several files."""
    from tqdm import tqdm

    return tqdm(total=total, unit="file", leave=False, disable=None if total > 1 else True)


def report(message: object) -> None:
    line = f"meshgpu: {printable(str(message))}"
    if "tqdm" in sys.modules:  # a bar may be showing
        sys.modules["tqdm"].tqdm.write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr)


@contextmanager
def progress_reported() -> Iterator[None]:
    """Prints each slow step of reading, such as a texture's compression."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            report(record.getMessage())

    progress_log.setLevel(logging.INFO)
    progress_log.addHandler(handler := Handler())
    try:
        yield
    finally:
        progress_log.removeHandler(handler)
        progress_log.setLevel(logging.NOTSET)


def report_warnings(source: object, warnings: Iterable[ModelWarning]) -> None:
    for warning in warnings:
        report(f"warning: {source}: {warning}")

"""Names for the files made from a batch of models."""

import os
from collections.abc import Iterator
from itertools import count, takewhile
from pathlib import Path

from meshgpu.read.options import absolute


def output_stems(sources: list[Path]) -> list[str]:
    """Each source's stem; for namesakes, as much of the path as tells them apart.

    No namesake gets the plain stem, so a later run on one of them alone cannot overwrite another's output.
    """
    groups: dict[str, set[Path]] = {}
    for source in sources:
        groups.setdefault(source.stem.casefold(), set()).add(absolute(source))
    stems = []
    for source in map(absolute, sources):
        group = groups.get(source.stem.casefold(), {source})
        shared = len(list(takewhile(_all_equal, zip(*(path.parent.parts for path in group), strict=False))))
        name = source.name if len({path.suffix.casefold() for path in group}) > 1 else source.stem
        stems.append("-".join([*source.parent.parts[max(shared, 1) :], name]))
    return stems


def _all_equal(names: tuple[str, ...]) -> bool:
    return len(set(names)) == 1


def numbered(folder: Path, stem: str, suffix: str) -> Iterator[Path]:
    """Paths to try until one is free."""
    return (folder / f"{stem}{f'-{number}' if number > 1 else ''}.{suffix}" for number in count(1))


def identity(path: Path) -> str:
    """Equal for paths that may be one file, also where letter case does not count."""
    return os.path.realpath(path).casefold()

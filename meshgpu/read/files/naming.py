"""Names for the files made from a batch of models."""

import os
from collections.abc import Iterator
from itertools import count, takewhile
from pathlib import Path

from meshgpu.read.files.paths import absolute


def output_stems(sources: list[Path]) -> list[str]:
    """Each source's stem; for namesakes, as much of the path as tells them apart.

    No namesake gets the plain stem, so a later run on one of them alone cannot overwrite another's output.
    """
    groups: dict[str, set[Path]] = {}
    for source in sources:
        groups.setdefault(source.stem.casefold(), set()).add(absolute(source))
    differences = {stem: _difference(group) for stem, group in groups.items()}
    stems = []
    for source in map(absolute, sources):
        first, by_suffix = differences.get(source.stem.casefold()) or _difference({source})
        stems.append("-".join([*source.parent.parts[first:], source.name if by_suffix else source.stem]))
    return stems


def _difference(namesakes: set[Path]) -> tuple[int, bool]:
    """The first part at which their folders differ, and whether their suffixes do."""
    shared = len(list(takewhile(_all_equal, zip(*(path.parent.parts for path in namesakes), strict=False))))
    return max(shared, 1), len({path.suffix.casefold() for path in namesakes}) > 1


def _all_equal(names: tuple[str, ...]) -> bool:
    return len(set(names)) == 1


def numbered(folder: Path, stem: str, suffix: str) -> Iterator[Path]:
    """Paths to try until one is free."""
    return (folder / f"{stem}{f'-{number}' if number > 1 else ''}.{suffix}" for number in count(1))


def identity(path: Path) -> str:
    """Equal for paths that may be one file, also where letter case does not count."""
    return os.path.realpath(path).casefold()

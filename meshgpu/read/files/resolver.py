"""Finds the files that a model refers to, however the reference is spelled."""

import contextlib
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain, product
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from meshgpu.read.files.neighbourhood import folders_above, neighbourhood
from meshgpu.read.files.storage import Storage
from meshgpu.read.files.text import raw_name, readable

_CODE_PAGES = ("cp1252", "cp932", "gbk", "cp1251", "cp949", "big5", "cp1250", "cp850", "cp866", "mac_roman")
_TEXTURE_FOLDERS = ("textures", "texture", "tex", "images", "maps", "materials")
_IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tga", ".dds", ".bmp", ".tif", ".tiff", ".webp", ".gif", ".psd")
_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_IN_A_PACKAGE = re.compile(r"(?i)(model|package)://")  # as Gazebo and ROS write it


class Lookup(NamedTuple):
    reference: str
    beside: Path | None = None
    """The folder of the file that holds the reference, if that is not the model."""
    is_image: bool = False
    is_uri: bool = False


class Found(NamedTuple):
    path: Path
    is_guess: bool


def is_url(reference: str) -> bool:
    return bool(_URL.match(reference)) and not (reference.lower().startswith("file:") or _IN_A_PACKAGE.match(reference))


def base_name(reference: str) -> str:
    """The last component, in a form that ignores letter case and Unicode normal form."""
    return _folded(re.split(r"[\\/]", reference.strip("\"' "))[-1])


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold().replace(" ", "_")


class Resolver:
    """`model` is None for a model given as bytes, which then sees only `search_paths`."""

    def __init__(self, storage: Storage, model: Path | None, search_paths: Sequence[Path]) -> None:
        self.lookups: dict[Lookup, Found | None] = {}
        self._storage = storage
        self.model = model
        self._search_paths = list(search_paths)
        self._on_disk = model is not None and not storage.is_archived(model)
        self._folded_listings: dict[Path, dict[str, list[str]]] = {}
        self._neighbourhood: list[Path] = []

    def find(self, lookup: Lookup) -> Found | None:
        if lookup not in self.lookups:
            usable = (found for found in self._candidates(lookup) if self._is_usable(found.path))
            self.lookups[lookup] = next(usable, None)
        return self.lookups[lookup]

    def _is_usable(self, path: Path) -> bool:
        # A model in an archive or in memory has no business with the rest of the disk.
        reachable = self._on_disk or self._storage.is_archived(path)
        return (reachable or any(map(path.is_relative_to, self._search_paths))) and self._storage.is_file(path)

    def _candidates(self, lookup: Lookup) -> Iterator[Found]:
        """Exact matches first, then guesses from the likeliest down."""
        own = [lookup.beside, self.model and self.model.parent]
        if self.model and self._on_disk:
            own.append(Path(os.path.realpath(self.model)).parent)  # for a link to the model or to its folder
        homes = list(dict.fromkeys([*filter(None, own), *self._search_paths]))
        spellings = _spellings(lookup)
        for spelling in spellings:
            # On Windows a leading // would reach for another computer.
            if not is_url(spelling) and not spelling.replace("\\", "/").startswith("//"):
                yield from (Found(Path(os.path.normpath(home / spelling)), False) for home in homes)

        paths = [[part for part in spelling.split("/") if part not in ("", ".")][-16:] for spelling in spellings]
        tails = [parts[start:] for parts in paths for start in range(len(parts))]
        yield from self._guesses([*homes, *self._texture_folders(homes)], tails, lookup.is_image)
        if self.model and self._on_disk:
            if _IN_A_PACKAGE.match(lookup.reference.strip()):  # its name is that of a folder above, or beside one
                packaged = [parts[start:] for parts in paths for start in (1, 2) if len(parts) > start + 1]
                yield from self._guesses(list(self.model.parents), packaged, lookup.is_image)
            if lookup.is_image:
                yield from self._guesses(folders_above(self.model), [tail for tail in tails if len(tail) > 1], True)
                self._neighbourhood = self._neighbourhood or neighbourhood(self.model, self._storage)
                # Of Textures/Boat and Textures/Car, the one that the model or the reference names comes first.
                hints = set(map(_folded, (self.model.stem, self.model.parent.name, *chain(*paths))))
                nearby = sorted(self._neighbourhood, key=lambda folder: -len(hints & set(map(_folded, folder.parts))))
                yield from self._guesses(nearby, [parts[-1:] for parts in paths if parts], True)

    def _guesses(self, folders: list[Path], tails: list[list[str]], is_image: bool) -> Iterator[Found]:
        for suffix in (None, *_IMAGE_SUFFIXES) if is_image else (None,):
            for *above, name in tails:
                wanted = name if suffix is None else name.rsplit(".", 1)[0] + suffix
                for folder in folders:
                    yield from (Found(path, True) for path in self._alike(folder, [*above, wanted]))

    def _texture_folders(self, homes: list[Path]) -> list[Path]:
        names = [*_TEXTURE_FOLDERS, *([f"{self.model.stem}.fbm", self.model.stem] if self.model else [])]
        near = [[name] for name in names] + [["..", "textures"]]
        found = [path for home in homes for parts in near for path in self._alike(home, parts)]
        return list(dict.fromkeys(found + self._storage.archive_folders()))

    def _alike(self, folder: Path, parts: list[str]) -> Iterator[Path]:
        """Paths below `folder` that differ from `parts` in case, normal form or spaces at most."""
        if not parts:
            yield folder
        elif parts[0] == "..":
            yield from self._alike(folder.parent, parts[1:])
        else:
            for name in sorted(self._listing(folder).get(_folded(parts[0]), ()), key=parts[0].__ne__):
                yield from self._alike(folder / name, parts[1:])

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._folded_listings:
            listing = self._folded_listings[folder] = {}
            for name in self._storage.names_in(folder):
                listing.setdefault(_folded(name), []).append(name)
        return self._folded_listings[folder]


def _spellings(lookup: Lookup) -> list[str]:
    """The paths that a reference can stand for, the most literal first."""
    spellings = []
    for text in _decodings(lookup.reference):
        bare = text.strip().strip("\"'")
        path = re.sub(r"(?i)^file:(//(localhost)?(?=/)|//)?", "", bare)
        path = re.sub(r"^/(?=[A-Za-z]:)", "", path)
        forms = [text, path, unquote(path)]
        for form in reversed(forms) if lookup.is_uri else forms:
            spellings += [form, form.replace("\\", "/")]
    return [spelling for spelling in dict.fromkeys(spellings) if spelling and "\0" not in spelling]


def _decodings(reference: str) -> Iterator[str]:
    yield reference
    if not reference.isascii():
        for code_page in _CODE_PAGES:
            with contextlib.suppress(UnicodeError):
                yield reference.encode("utf-8", "surrogateescape").decode(code_page)
        for text, code_page in product((reference, readable(reference)), _CODE_PAGES):
            with contextlib.suppress(UnicodeError):  # the file's own name may be the undecoded one
                yield raw_name(text.encode(code_page))

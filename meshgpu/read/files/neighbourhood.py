"""The folders around a model in which its pack may keep images."""

import re
from collections import deque
from pathlib import Path

from meshgpu.read.files.storage import Storage

_LEVELS_UP, _LEVELS_DOWN = 2, 3
_MOST_FOLDERS, _MOST_NAMES = 200, 20_000
_MOST_FOLDERS_IN_A_PACK = 16
_IMAGES = r"(tex|(texture|image|img|map|bitmap|material|sourceimage|skin)s?)([\W_]+(\d+k?|png|jpe?g|tga|dds))*"
_ONLY_FOR_IMAGES, _FOR_IMAGES = re.compile(f"(?i){_IMAGES}"), re.compile(rf"(?i)(.*[\W_])?{_IMAGES}")
_FOR_MODELS = re.compile(
    r"(?i)(3d|[\W\d_])*(models?|mesh(es)?|geometry|sources?|exports?|scenes|fbx|obj|dae|collada|gl(tf|b))"
    r"([\W_]*(format|files|exports?|models|\(.*\)))?"
)
_MODEL_FILE = re.compile(r"(?i)\.(obj|fbx|dae|gltf|glb|3ds|blend|ply|stl|x|zip|max|ma|mb|c4d|skp|usd[acz]?)$")


def folders_above(model: Path) -> list[Path]:
    """The nearest first. A user's home and the top of a disk hold everything, and are no pack."""
    above = list(model.parent.parents)[:_LEVELS_UP]
    return [folder for folder in above if folder != folder.parent and not _home().is_relative_to(folder)]


def neighbourhood(model: Path, storage: Storage) -> list[Path]:
    """The nearest first, of two kinds: folders that are named for images, and any in the model's pack.

    A pack is a small folder above one that is named for models. Other folders with models in or below them
    belong to those, with their images.
    """
    survey, found, way_down = _Survey(storage), list[Path](), list[Path]()
    for top in (model.parent, *folders_above(model)):
        branches = [folder for folder in storage.folders_in(top) if folder not in way_down]
        is_small = len(branches) <= _MOST_FOLDERS_IN_A_PACK
        is_pack = is_small and any(_FOR_MODELS.fullmatch(folder.name) for folder in way_down)
        found += [top] * is_pack
        for branch in sorted(branches, key=lambda folder: not _is_for_images(folder, top)):
            if _is_for_images(branch, top) or is_small:
                found += [folder for folder in survey.tree(branch) if is_pack or _is_for_images(folder, top)]
        way_down.append(top)
    return found


def _is_for_images(folder: Path, top: Path) -> bool:
    return any(map(_FOR_IMAGES.fullmatch, folder.relative_to(top).parts))


class _Survey:
    """Lists only so much, however large the folders are."""

    def __init__(self, storage: Storage) -> None:
        self._storage, self._folders, self._names = storage, 0, 0

    def tree(self, top: Path) -> list[Path]:
        found, waiting = [], deque([(top, 1)])
        while waiting and self._folders < _MOST_FOLDERS and self._names < _MOST_NAMES:
            folder, depth = waiting.popleft()
            names = self._storage.names_in(folder)
            self._folders, self._names = self._folders + 1, self._names + len(names)
            if not _ONLY_FOR_IMAGES.fullmatch(top.name) and any(map(_MODEL_FILE.search, names)):
                return []
            found.append(folder)
            if depth < _LEVELS_DOWN:
                waiting += [(inner, depth + 1) for inner in self._storage.folders_in(folder)]
        return found


def _home() -> Path:
    try:
        return Path.home()
    except RuntimeError:  # an account without one
        return Path()

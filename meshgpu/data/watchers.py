"""Tells whoever has derived something from a model's materials that they have changed."""

from typing import Any
from weakref import WeakSet

WATCHERS = "_watchers"
"""The attribute of a material or a model that holds them. It is never stored or copied."""


class MaterialWatcher:
    """It is up to date unless `is_stale or materials != seen_materials`, which is quick enough for every draw."""

    def __init__(self) -> None:
        self.is_stale = True
        self.materials: list[Any] = []
        """The model's own list, which cannot tell when it is changed."""
        self.seen_materials: list[Any] = []

    def watch(self, data: Any) -> None:
        for watched in (data, *data.materials):
            if WATCHERS not in vars(watched):
                vars(watched)[WATCHERS] = WeakSet()
            vars(watched)[WATCHERS].add(self)
        self.is_stale, self.materials, self.seen_materials = False, data.materials, list(data.materials)


def tell_watchers(changed: object) -> None:
    for watcher in vars(changed).pop(WATCHERS, ()):
        watcher.is_stale = True

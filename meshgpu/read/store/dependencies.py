"""What a read depended on, so that the cache and the viewer can tell when it is out of date."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meshgpu.read.context import ReadContext
from meshgpu.read.files.resolver import Lookup, Resolver
from meshgpu.read.files.storage import Stamp
from meshgpu.read.options import Options


@dataclass(frozen=True)
class Dependencies:
    model: Path | None
    stamps: dict[Path, Stamp]
    """Every file that was read from disk."""
    lookups: dict[Lookup, Path | None]
    """What each reference was found as; None where it was missed."""

    @classmethod
    def of(cls, context: ReadContext) -> "Dependencies":
        resolver, storage = context.resolver, context.storage
        # An archive has a stamp of its own. A guess in it stands only while nothing on disk matches.
        lookups = {
            lookup: found.path if found and not storage.is_archived(found.path) else None
            for lookup, found in resolver.lookups.items()
            if not found or found.is_guess or not storage.is_archived(found.path)
        }
        on_disk = resolver.model is not None and not storage.is_archived(resolver.model)
        return cls(resolver.model if on_disk else None, dict(storage.stamps), lookups)

    def hold(self, options: Options) -> bool:
        """Whether reading again would open the same files and find the same bytes."""
        storage = ReadContext(options).storage
        if not all(storage.is_allowed(path) and stamp.holds_for(path) for path, stamp in self.stamps.items()):
            return False
        resolver = Resolver(storage, self.model, options.search_paths)
        return all(((found := resolver.find(lookup)) and found.path) == was for lookup, was in self.lookups.items())

    def to_json(self) -> dict[str, Any]:
        return {
            "model": _text(self.model),
            "stamps": [[str(path), stamp.status, stamp.digest] for path, stamp in self.stamps.items()],
            "lookups": [
                [reference, _text(beside), is_image, is_uri, _text(found)]
                for (reference, beside, is_image, is_uri), found in self.lookups.items()
            ],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Dependencies":
        stamps = {Path(path): Stamp(tuple(status), digest) for path, status, digest in stored["stamps"]}
        lookups = {
            Lookup(reference, _path(beside), is_image, is_uri): _path(found)
            for reference, beside, is_image, is_uri, found in stored["lookups"]
        }
        return cls(_path(stored["model"]), stamps, lookups)


def _text(path: Path | None) -> str | None:
    return None if path is None else str(path)


def _path(text: str | None) -> Path | None:
    return None if text is None else Path(text)

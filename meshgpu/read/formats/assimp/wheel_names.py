"""assimp-py gives up on a name that is not UTF-8, as old exporters write them. So such names travel in disguise."""

import base64
import hashlib
from pathlib import Path

from meshgpu.read.files.text import raw_name, readable

_SHORTEST = 3  # a shorter run of bytes may well be part of a number too
_MOST_NAMES = 256  # each costs another import


class Aliases:
    def __init__(self, copy: Path) -> None:
        self._copy = copy
        self._originals: dict[str, bytes] = {}

    def respell(self, name: bytes) -> bool:
        """Replace the name in the copy by letters of the same length. False if that cannot be done."""
        content = self._copy.read_bytes()
        if len(name) < _SHORTEST or name not in content or len(self._originals) == _MOST_NAMES:
            return False
        alias = base64.b32encode(hashlib.shake_128(name).digest(len(name)))[: len(name)]
        self._copy.write_bytes(content.replace(name, alias))
        self._originals[alias.decode()] = name
        return True

    def raw(self, given: str) -> str:
        """As the file has it, in the form of `raw_name`."""
        for alias, name in reversed(self._originals.items()):
            given = given.replace(alias, raw_name(name))
        return given

    def name(self, given: str) -> str:
        return readable(self.raw(given))

"""Recognises the files that stand in a model's place: archives, and what a failed download leaves."""

import re

from meshgpu.errors import DamagedFileError, UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.files.text import to_utf8

_LFS_POINTER = b"version https://git-lfs"
_WEB_PAGE = rb"(<\?xml[^>]*>\s*|<!--[^>]*>\s*)*<(!doctype html|html|head|body)\b"
_OPENING_BYTES = 4096


def is_zip(content: Array) -> bool:
    return content[:4].tobytes() in (b"PK\x03\x04", b"PK\x05\x06")


def is_gzip(content: Array) -> bool:
    return content[:3].tobytes() == b"\x1f\x8b\x08"


def is_lfs_pointer(content: Array) -> bool:
    return content[: len(_LFS_POINTER)].tobytes() == _LFS_POINTER


def opening_text(content: Array) -> bytes:
    """How the file starts, in lower-case UTF-8. Raises if that shows it to be no model at all."""
    text = to_utf8(content[:_OPENING_BYTES]).tobytes().lstrip().lower()
    if not text and len(content) <= _OPENING_BYTES:
        raise DamagedFileError("the file is empty")
    if text.startswith(_LFS_POINTER):
        raise UnsupportedFileError("it is a Git LFS pointer, not the model; run `git lfs pull`")
    if re.match(_WEB_PAGE, text):
        raise UnsupportedFileError("it is a web page (HTML), not the model; download the raw file")
    return text

"""Says more than Assimp does about a file that it fails on, where the file itself shows more."""

import re

from meshgpu.errors import DamagedFileError, MeshgpuError, UnsupportedFileError
from meshgpu.read.files.source import ModelFile

# By a file's first bytes: where it states its size, in which byte order, and how many bytes that leaves out.
_STATED_SIZES = {b"MM": (2, False, 0), b"FORM": (4, True, 8), b"BB3D": (4, False, 8), b"INTERQUAKE": (20, False, 0)}
_STATED_SIZES |= {b"IDP2": (64, False, 0), b"IDP3": (104, False, 0)}
_XML_ROOT = re.compile(rb"\s*(?:(?><!--.*?-->|<[?!][^>]*>)\s*)*+<([\w:]+)[^>]*(?<!/)>", re.DOTALL)
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
_LAST_FULLY_READ_BLENDER = 279


def explained(error: MeshgpuError, file: ModelFile) -> MeshgpuError:
    if advice := newer_blender(file):
        return UnsupportedFileError(advice)
    if _is_cut_short(file):
        return DamagedFileError("it is cut short")
    return error


def newer_blender(file: ModelFile) -> str | None:
    """What to tell the user, if this is a .blend file that Assimp reads in part or not at all."""
    start = file.content[:20].tobytes()
    stated = re.match(rb"BLENDER(?:\d\d-\d\d[vV]0?|[-_][vV])(\d{3})", start)
    if stated and int(stated[1]) > _LAST_FULLY_READ_BLENDER:
        version = "{}.{}".format(*divmod(int(stated[1]), 100))
    elif file.format == "blend" and start.startswith(_ZSTANDARD):
        version = "3.0 or later"
    else:
        return None
    return f"it is a .blend file of Blender {version}, and Assimp knows those up to 2.79; export it as glTF"


def _is_cut_short(file: ModelFile) -> bool:
    start = file.content[:4096].tobytes()
    for magic, (offset, is_big_endian, uncounted) in _STATED_SIZES.items():
        if start.startswith(magic) and (magic != b"MM" or file.format == "3ds"):
            stated = int.from_bytes(start[offset : offset + 4], "big" if is_big_endian else "little")
            return stated + uncounted > len(file.content)
    root = _XML_ROOT.match(start)
    return root is not None and not re.search(b"</" + root[1], file.content.data)

"""Tells a file's format, and recognises the things that get saved in a model's place."""

import re

from meshgpu.errors import DamagedFileError, UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.files.text import to_utf8

BAKED_MAGIC = b"\x89MGPU\r\n\x1a"
BAKED = "mgpu"

MODEL_FORMATS = (
    *(BAKED, "glb", "gltf", "vrm", "fbx", "obj", "dae", "3ds", "ply", "stl", "3mf", "off", "x", "x3d", "lwo"),
    *("lxo", "ase", "ac", "amf", "b3d", "dxf", "ifc", "iqm", "md2", "md3", "md5mesh", "mdl", "ms3d", "ogex"),
    *("pmx", "smd", "zae", "blend"),
)
"""The suffixes looked for in archives and folders, the most faithful format first."""

_LFS_POINTER = b"version https://git-lfs"
_ZIPPED_MODELS = ("3mf", "zae", "pk3", "ifczip")
_MAGIC = {BAKED_MAGIC: BAKED, b"glTF": "glb", b"Kaydara FBX Binary": "fbx"}
_TEXT_CLUES = {
    "gltf": rb"^\{",
    "stl": rb"^solid\b[\s\S]*\bfacet\b",
    "dae": rb"<collada\b",
    "fbx": rb"^; fbx",
    "obj": rb"(?m)^\s*(v\s+[-+.\d]|mtllib\s)",
}


def is_zip(content: Array) -> bool:
    return content[:4].tobytes() in (b"PK\x03\x04", b"PK\x05\x06")


def is_lfs_pointer(content: Array) -> bool:
    return content[: len(_LFS_POINTER)].tobytes() == _LFS_POINTER


def detect(content: Array, claimed: str) -> str:
    """The format as a lower-case suffix. Content that is unmistakable wins over the `claimed` one."""
    start = content[:32].tobytes()
    for magic, name in _MAGIC.items():
        if start.startswith(magic):
            return name
    if is_zip(content):
        return claimed if claimed in _ZIPPED_MODELS else "zip"

    text = to_utf8(content[:4096]).tobytes().lstrip().lower()
    if not text and len(content) <= 4096:
        raise DamagedFileError("the file is empty")
    if text.startswith(_LFS_POINTER):
        raise UnsupportedFileError("it is a Git LFS pointer, not the model; run `git lfs pull`")
    if re.match(rb"(<\?xml[^>]*>\s*|<!--[^>]*>\s*)*<(!doctype html|html|head|body)\b", text):
        raise UnsupportedFileError("it is a web page (HTML), not the model; download the raw file")
    if re.match(rb"ply\s+(format|comment|obj_info)", text):
        return "ply"
    if claimed not in MODEL_FORMATS:
        for name, clue in _TEXT_CLUES.items():
            if re.search(clue, text):
                return name
    return claimed

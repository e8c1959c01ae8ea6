"""assimp-py takes only a path, and opens whatever a file names. So it gets a copy that names nothing outside.

The copy lies in a folder of its own, with those of the model's other files that our resolver allows.
"""

import json
import os
import re
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from meshgpu.errors import MissingFileError, SetupError, UnsupportedFileError
from meshgpu.read.context import ReadContext
from meshgpu.read.files.resolver import Lookup
from meshgpu.read.files.source import ModelFile
from meshgpu.read.files.text import to_utf8
from meshgpu.read.formats.assimp.locate import GET_THE_LIBRARY
from meshgpu.read.formats.gltf.document import Document

_STEM = "model"
# Each has one importer in Assimp, which opens no file by a name that the model states, or is dealt with below.
# For any other suffix Assimp would go by the content, and might choose an importer that does.
_FORMATS = """3ds 3mf ac ac3d acc amf ase ask assbin b3d blend bvh cob csm dae dxf fbx glb gltf hmp ifc ifczip iqm lwo
    lxo md2 md3 md5anim md5mesh mdc mdl ms3d ndo obj off ogex pk3 ply pmx prj q3o q3s raw scn sib smd stl ter vta x x3d
    xgl zae zgl"""
_COMPANIONS = {
    "md5mesh": (".md5anim",),
    "md3": ("_default.skin",),
    "mdl": ("T.mdl", *(f"{n:02}.mdl" for n in range(1, 17))),
}
"""What Assimp adds to the model's stem to find its other files."""
_INLINE = re.compile(rb"(?<=[</])Inline\b")


@contextmanager
def staged(file: ModelFile, context: ReadContext) -> Iterator[Path]:
    """The path of the copy, which is gone when the block ends."""
    if file.format not in _FORMATS.split():
        problem = "unknown format, or one that assimp-py is not given, since it would open other files unchecked"
        raise UnsupportedFileError(f"{problem}; if its suffix is wrong, pass format=, or {GET_THE_LIBRARY}")
    files = _files(file, context)
    try:
        with tempfile.TemporaryDirectory(prefix="meshgpu-", dir=_ascii_folder(), ignore_cleanup_errors=True) as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            yield Path(folder, f"{_STEM}.{file.format}")
    except OSError as error:
        raise SetupError(f"assimp-py needs a temporary copy, which cannot be written: {error}") from None


def _ascii_folder() -> str:
    """On Windows, assimp-py cannot open other paths, and the usual folder has the user's name in it."""
    usual = tempfile.gettempdir()
    return usual if usual.isascii() else os.environ.get("PROGRAMDATA", usual)


def _files(file: ModelFile, context: ReadContext) -> dict[str, bytes | memoryview]:
    files: dict[str, bytes | memoryview] = {}
    content: bytes | memoryview = file.content.data
    if file.format in ("gltf", "glb"):
        content = _with_buffers_beside_it(file, files, context)
    elif file.format == "x3d":
        content, count = _INLINE.subn(b"Group", to_utf8(file.content).tobytes())
        if count:
            context.warn("unsupported-feature", f"assimp-py leaves out X3D's Inline files; {GET_THE_LIBRARY}")
    for tail in _COMPANIONS.get(file.format, ()):
        if path := context.find(Lookup(file.unzipped_stem + tail)):
            files[_STEM + tail] = context.storage.read(path).data
    return {**files, f"{_STEM}.{file.format}": content}


def _with_buffers_beside_it(file: ModelFile, files: dict[str, bytes | memoryview], context: ReadContext) -> bytes:
    buffers = (document := Document(file.content).json).get("buffers", [])
    for buffer in buffers.values() if isinstance(buffers, dict) else buffers if isinstance(buffers, list) else ():
        uri = buffer.get("uri") if isinstance(buffer, dict) else None
        if isinstance(uri, str) and not uri.startswith("data:"):
            if (path := context.find(Lookup(uri, is_uri=True))) is None:
                raise MissingFileError(context.why_missing(uri))
            buffer["uri"] = f"{len(files)}.bin"
            files[buffer["uri"]] = context.storage.read(path).data
    text = json.dumps(document).encode()
    if file.format == "gltf":
        return text
    version, json_size, json_type = struct.unpack_from("<4xI4xI4s", file.content.data)
    text += b" " * (-len(text) % 4)
    rest = file.content[20 + json_size + -json_size % 4 :].tobytes()
    return struct.pack("<4sIII4s", b"glTF", version, 20 + len(text) + len(rest), len(text), json_type) + text + rest

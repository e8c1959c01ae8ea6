"""The JSON of a glTF file, its binary chunk, and its extensions."""

import json
import struct
from typing import Any, TypeAlias

from meshgpu.errors import DamagedFileError, UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.context import ReadContext
from meshgpu.read.files.text import readable, to_utf8

Json: TypeAlias = dict[str, Any]

DRACO = "KHR_draco_mesh_compression"
MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
INSTANCING = "EXT_mesh_gpu_instancing"
GEOMETRY_EXTENSIONS = frozenset({DRACO, *MESHOPT, INSTANCING, "KHR_mesh_quantization"})
_SUPPORTED = GEOMETRY_EXTENSIONS | {
    "EXT_texture_webp",
    "KHR_materials_emissive_strength",
    "KHR_materials_pbrSpecularGlossiness",
    "KHR_materials_unlit",
    "KHR_texture_transform",
}
# Lights belong to a scene, not to a model; Blender marks them as required all the same.
_DISPENSABLE = {"KHR_lights_punctual"}


class Document:
    def __init__(self, content: Array) -> None:
        self.binary: Array | None = None
        text = self._split_chunks(content) if content[:4].tobytes() == b"glTF" else content
        try:
            source = readable(to_utf8(text).tobytes()).rstrip("\0\x1a")
            self.json: Json = json.loads(source, strict=False, object_hook=_without_nulls if "null" in source else None)
        except ValueError as error:
            raise DamagedFileError(f"its JSON is damaged or cut short: {error}") from None
        if not isinstance(self.json, dict) or not self.json.keys() & {"asset", "meshes"}:
            raise UnsupportedFileError("it is JSON, but not glTF")
        self.version = str(self.json.get("asset", {}).get("version", "1" if self._has_named_items() else "2"))
        self.required = set(map(str, self.json.get("extensionsRequired", ())))
        self.used = self.required | set(map(str, self.json.get("extensionsUsed", ())))

    def item(self, kind: str, index: Any) -> Json:
        items = self.json.get(kind, ())
        if index not in range(len(items)):
            raise DamagedFileError(f"it refers to {kind}[{index}], which does not exist")
        return items[int(index)]

    def check_extensions(self, context: ReadContext) -> None:
        if unknown := sorted(self.required - _SUPPORTED - _DISPENSABLE):
            raise UnsupportedFileError(f"it requires {', '.join(unknown)}, which meshgpu does not support")
        for name in sorted(self.used - _SUPPORTED):
            context.warn("unsupported-feature", f"the extension {name} is not supported")

    def _has_named_items(self) -> bool:
        return isinstance(self.json.get("meshes"), dict)

    def _split_chunks(self, content: Array) -> Array:
        if len(content) < 20:
            raise DamagedFileError("it is cut short inside the header")
        version, size, json_size = struct.unpack_from("<4xIII", content.data)
        if size > len(content) or 20 + json_size > len(content):
            raise DamagedFileError(f"it is cut short: {len(content):,} of {max(size, json_size):,} bytes are there")
        offset = 20 + json_size
        while version > 1 and self.binary is None and offset + 8 <= len(content):
            length, kind = struct.unpack_from("<I4s", content.data, offset)
            if kind == b"BIN\0":
                self.binary = content[offset + 8 :][:length]
            offset += 8 + length
        return content[20 : 20 + json_size]


def _without_nulls(item: Json) -> Json:
    """Some exporters write null for what they leave out."""
    return {key: value for key, value in item.items() if value is not None}


def extension(item: Json, name: str) -> Json | None:
    return item["extensions"].get(name) if "extensions" in item else None


def name_of(item: Json, fallback: str) -> str:
    return str(item.get("name") or fallback)

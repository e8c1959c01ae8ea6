"""Finds the image behind a texture, embedded or beside the file, and how it is sampled."""

import binascii
import math
from typing import Any

from meshgpu.read.build.images import ImageDecoder, PendingImage
from meshgpu.read.build.materials import Map
from meshgpu.read.context import ReadContext
from meshgpu.read.files.resolver import Lookup, base_name
from meshgpu.read.files.text import as_array, raw_name, readable
from meshgpu.read.formats.fbx.document import Document, Object
from meshgpu.read.formats.fbx.records import Record, StoredArray

TEXTURE_KINDS = (b"Texture", b"LayeredTexture")
OLD_TEXTURE_LAYERS = {
    b"LayerElementTexture": b"DiffuseColor",
    b"LayerElementEmissiveTextures": b"EmissiveColor",
    b"LayerElementBumpTextures": b"Bump",
    b"LayerElementNormalMapTextures": b"NormalMap",
    b"LayerElementTransparentTextures": b"TransparentColor",
    b"LayerElementTransparencyFactorTextures": b"TransparencyFactor",
}
"""Before version 7 a mesh's layers assign its textures. These are the properties that they stand for."""


class Textures:
    def __init__(self, document: Document, images: ImageDecoder, context: ReadContext) -> None:
        self._images, self._context = images, context
        self._is_blenders = document.is_principled_blenders
        # Of several videos with one path, only one holds the content.
        self._embedded: dict[str, Record] = {}
        for video in document.all(b"Video"):
            if any((content := video.record.child(b"Content")).values):
                paths = _paths(video)
                self._embedded |= dict.fromkeys(paths, content)
                self._embedded = {base_name(path): content for path in paths} | self._embedded

    def map(self, texture: Object, uv_sets: list[bytes]) -> Map | None:
        """Layered textures, colour corrections and the like give the first image below them."""
        found = _with_images(texture)
        if len(found) != 1:
            problem = "only the first of its images is used" if found else "it has no image, and is left out"
            self._context.warn("unsupported-feature", f"texture {texture.name!r}: {problem}")
        return Map(self._image(found[0]), self._sampling(found[0], uv_sets)) if found else None

    def _image(self, texture: Object) -> PendingImage:
        paths = _paths(texture)
        if content := next(filter(None, map(self._embedded.get, [*paths, *map(base_name, paths)])), None):
            name = readable(paths[0]).replace("\\", "/").rpartition("/")[2]
            try:
                return self._images.from_bytes(as_array(_bytes_of(content)), name)
            except binascii.Error as error:
                return self._images.broken(name, error)
        lookups = [Lookup(path, is_image=True) for path in paths]
        exact = (lookup for lookup in lookups if (found := self._context.resolver.find(lookup)) and not found.is_guess)
        return self._images.from_file(next(exact, lookups[0]))

    def _sampling(self, texture: Object, uv_sets: list[bytes]) -> dict[str, Any]:
        stated = texture.properties
        uv_set = uv_sets.index(name) if (name := stated.text(b"UVSet")) in uv_sets else 0
        if uv_set > 1:
            self._context.warn(
                "unsupported-feature", f"texture {texture.name!r} uses a third UV set; it gets the first"
            )
        (scale_u, scale_v, _), (u, v, _) = stated.vector(b"Scaling", (1, 1, 1)), stated.vector(b"Translation")
        angle = math.radians(stated.vector(b"Rotation")[2])
        if self._is_blenders:  # it writes a Mapping node's inverse scale and angle, the latter in radians
            scale_u, scale_v, angle = 1 / (scale_u or 1), 1 / (scale_v or 1), -stated.vector(b"Rotation")[2]
        # FBX counts v from the bottom, so the offset is where the top left corner goes.
        (scale_x, scale_y, _), (pivot_x, pivot_y, _) = (
            stated.vector(b"TextureScalingPivot"),
            stated.vector(b"TextureRotationPivot"),
        )
        x, y = scale_x - scale_x * scale_u - pivot_x, scale_y + (1 - scale_y) * scale_v - pivot_y
        u += pivot_x + x * math.cos(angle) - y * math.sin(angle)
        v += pivot_y + x * math.sin(angle) + y * math.cos(angle)
        wrap = tuple("clamp" if stated.number(mode) == 1 else "repeat" for mode in (b"WrapModeU", b"WrapModeV"))
        placing = {"offset": (u, 1 - v), "scale": (scale_u, scale_v), "rotation": angle}
        return {"uv_set": int(uv_set == 1), "wrap": wrap, **(placing if abs(u) + abs(v) < 1e9 else {})}


def _paths(source: Object) -> list[str]:
    """The relative one first. Arnold's and Max's shader nodes keep theirs in a property."""
    records = [source.record, *(video.record for video in source.connected(b"Video"))]
    paths = [r.child(name).text() for r in records for name in (b"RelativeFilename", b"FileName", b"Filename")]
    if not any(paths):
        paths = [
            source.properties.text(name) for name in source.properties.names() if name.lower().endswith(b"|filename")
        ]
    return [raw_name(path) for path in dict.fromkeys(paths) if path]


def _with_images(top: Object) -> list[Object]:
    found, seen, waiting = [], set(), [top]
    while waiting:
        if (texture := waiting.pop()) not in seen:
            seen.add(texture)
            if _paths(texture):
                found.append(texture)
            else:
                waiting += [source for source, _ in reversed(texture.inputs) if source.kind in TEXTURE_KINDS]
    return found


def _bytes_of(content: Record) -> bytes:
    pieces = [
        v.unpacked().tobytes() if isinstance(v, StoredArray) else v
        for v in content.values
        if not isinstance(v, int | float)
    ]
    return b"".join(map(binascii.a2b_base64, pieces) if type(content) is Record else pieces)

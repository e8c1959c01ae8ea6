"""The baked format, which the cache uses too. docs/baked-format.md is its specification."""

import json
import mmap
import os
import struct
import sys
from dataclasses import fields
from pathlib import Path
from typing import IO, Any

import numpy as np
import xxhash

from meshgpu.data.alpha import Opacity
from meshgpu.data.block_image import BlockImage
from meshgpu.data.cameras import Camera
from meshgpu.data.ktx2 import image_of_version_2
from meshgpu.data.lights import DirectionalLight, Light, PointLight, SpotLight
from meshgpu.data.material import Image, Material, Texture, check_storable, textures_of
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.data.model_data import ModelData
from meshgpu.data.nodes import NodeTree
from meshgpu.data.records import ATTRIBUTES, MORPHED_ATTRIBUTES, ModelWarning, Skin, Submesh
from meshgpu.data.stored import fields_of
from meshgpu.data.validate import validate
from meshgpu.errors import DamagedFileError, UnsupportedFileError, UsageError
from meshgpu.geometry.arrays import Array
from meshgpu.read.files.storage import read_into_array
from meshgpu.read.files.whole_file import write_whole
from meshgpu.read.formats.table import BAKED_MAGIC
from meshgpu.read.store.stored_clips import clip_contents, clips_before_version_3, stored_clips

VERSION = 3

_HEADER = struct.Struct("<8sI4xQQQ24x")  # magic, version, file size, JSON size, checksum
_ALIGNMENT = 64
_DTYPES = ("|u1", "<u2", "<u4", "<i4", "<f4")
_ARRAYS = (*ATTRIBUTES, "indices", "morph_positions", "morph_normals", *MORPHED_ATTRIBUTES)
_BLOCK_IMAGE_KEYS = ("name", "key", "format", "size", "has_alpha", "levels")
_LIGHTS = {"directional": DirectionalLight, "point": PointLight, "spot": SpotLight}
_SMALLEST_MAPPED = 1 << 20  # a mapping holds a file handle, and a game has thousands of small models


def save(data: ModelData, path: Path, cache_record: Any = None) -> None:
    writer = _Writer(data)
    try:
        contents = {**writer.manifest, "cache": cache_record}
        manifest = json.dumps(contents, separators=(",", ":"), default=_plain_number).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise UsageError(f"extras can be baked only if JSON can hold them: {error}") from None
    parts = [manifest, b" " * (-len(manifest) % _ALIGNMENT), *writer.blocks]
    checksum = xxhash.xxh3_64()
    for part in parts:
        checksum.update(part)
    size = _HEADER.size + sum(map(len, parts))
    write_whole(path, [_HEADER.pack(BAKED_MAGIC, VERSION, size, len(manifest), checksum.intdigest()), *parts])


def _plain_number(value: object) -> Any:
    if not isinstance(value, np.generic):
        raise TypeError(f"it cannot hold a {type(value).__name__}")
    return value.item()


def _identity(image: Image) -> tuple[object, ...]:
    """Mip levels that were made for colours differ from those made for data, under one key."""
    levels = image.levels if isinstance(image, BlockImage) else ()
    return image.key, *(xxhash.xxh3_64_intdigest(level.data) for level in levels)


def _light_record(light: Light) -> dict[str, Any]:
    stored = {key: np.asarray(value).tolist() for key, value in fields_of(light).items()}
    return {"type": next(name for name, kind in _LIGHTS.items() if isinstance(light, kind)), **stored}


def map_file(file: IO[bytes]) -> Array:
    """The file's bytes, copy-on-write: changing an array never changes the file."""
    size = os.fstat(file.fileno()).st_size
    if size < _SMALLEST_MAPPED or sys.platform == "win32":  # there a mapped file can be neither replaced nor removed
        file.seek(0)
        return read_into_array(file, size)
    options: dict[str, Any] = {"trackfd": False} if sys.version_info >= (3, 13) else {}
    return np.frombuffer(mmap.mmap(file.fileno(), size, access=mmap.ACCESS_COPY, **options), np.uint8)


class BakedFile:
    """A baked file whose header has been checked. `model` checks the rest."""

    def __init__(self, content: Array) -> None:
        if len(content) < _HEADER.size:
            raise DamagedFileError("it is cut short inside the header")
        magic, self._version, size, json_size, self._checksum = _HEADER.unpack_from(content.data)
        if magic != BAKED_MAGIC:
            raise DamagedFileError("it is not a baked meshgpu file")
        if not 1 <= self._version <= VERSION:
            raise UnsupportedFileError(
                f"it is baked in format {self._version}, and this meshgpu reads up to {VERSION}; upgrade"
            )
        if len(content) != size:
            raise DamagedFileError(f"it is cut short or padded: it has {len(content):,} bytes, not {size:,}")
        self._body = (content if content.flags.writeable else content.copy())[_HEADER.size :]
        self._blocks = self._body[json_size + -json_size % _ALIGNMENT :]
        try:
            self._manifest = json.loads(self._body[:json_size].tobytes())
            self.cache_record = self._manifest.get("cache")
        except (ValueError, AttributeError, RecursionError):
            raise DamagedFileError("its table of contents is damaged") from None

    def model(self) -> ModelData:
        if xxhash.xxh3_64_intdigest(self._body.data) != self._checksum:
            raise DamagedFileError("it is damaged: the checksum does not match")
        try:
            data = self._decode(self._manifest)
            validate(data)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise DamagedFileError(f"its table of contents is damaged: {error!r}") from error
        return data

    def _decode(self, manifest: dict[str, Any]) -> ModelData:
        images = list(map(self._image, manifest["images"]))

        def material(stored: dict[str, Any]) -> Material:
            maps = {slot.field: stored[slot.field] for slot in TEXTURE_SLOTS.values() if stored.get(slot.field)}
            textures = {key: self._record(Texture, map, image=images[map["image"]]) for key, map in maps.items()}
            return self._record(Material, stored, **textures)

        def tree(stored: dict[str, Any]) -> NodeTree:
            extras, hidden = dict(stored.get("extras", ())), tuple(stored.get("hidden", ()))
            return self._record(NodeTree, stored, extras=extras, hidden=hidden)

        def with_vectors(kind: Any, stored: dict[str, Any]) -> Any:
            return self._record(kind, stored, **{k: tuple(v) for k, v in stored.items() if isinstance(v, list)})

        nodes = tree(manifest["nodes"])
        if self._version < 3:
            clips = clips_before_version_3(manifest, nodes, self._record)
        else:
            clips = stored_clips(manifest, [nodes, *map(tree, manifest["skeletons"])], self._record)
        columns = {**manifest["submeshes"], "morph_targets": map(tuple, manifest["submeshes"]["morph_targets"])}
        columns.setdefault("extras", [{} for _ in columns["name"]])
        columns["variant_materials"] = map(tuple, columns.get("variant_materials", [()] * len(columns["name"])))
        return ModelData(
            name=manifest["name"],
            submeshes=list(map(Submesh, *(columns[member.name] for member in fields(Submesh)))),
            materials=[material(stored) for stored in manifest["materials"]],
            nodes=nodes,
            skins=[self._record(Skin, skin) for skin in manifest["skins"]],
            animations=clips,
            warnings=[self._record(ModelWarning, warning) for warning in manifest["warnings"]],
            extras=manifest.get("extras", {}),
            variants=list(map(str, manifest.get("variants", ()))),
            variant=manifest.get("variant"),
            cameras=[with_vectors(Camera, camera) for camera in manifest.get("cameras", ())],
            lights=[with_vectors(_LIGHTS[stored["type"]], stored) for stored in manifest.get("lights", ())],
            **{name: self._array(stored) for name, stored in manifest["arrays"].items() if name in _ARRAYS},
        )

    def _image(self, stored: dict[str, Any]) -> Image:
        if "ktx2" in stored:  # before version 3
            return image_of_version_2(
                self._array(stored["ktx2"]), stored["name"], stored["key"], int(stored["first_level"])
            )
        if "levels" not in stored:
            return self._record(Image, stored)
        (width, height), levels = map(int, stored["size"]), list(map(self._array, stored["levels"]))
        opacities = {int(channel): Opacity(*map(bool, flags)) for channel, flags in stored["opacities"]}
        has_alpha = bool(stored["has_alpha"])
        return BlockImage(
            stored["format"], (width, height), levels, has_alpha, stored["name"], stored["key"], opacities
        )

    def _record(self, kind: Any, stored: dict[str, Any], **decoded: Any) -> Any:
        """Unknown keys are skipped and absent ones take their default, which lets the format grow."""
        values = {**stored, **decoded}
        known = {key: value for key, value in values.items() if key in kind.__dataclass_fields__}
        arrays = {
            key: self._array(value) for key, value in known.items() if isinstance(value, dict) and key != "extras"
        }
        return kind(**known | arrays)

    def _array(self, stored: dict[str, Any]) -> Array:
        if stored["dtype"] not in _DTYPES or stored["offset"] % _ALIGNMENT or stored["offset"] < 0:
            raise ValueError(f"bad array {stored}")
        return np.ndarray(stored["shape"], stored["dtype"], self._blocks, stored["offset"])


class _Writer:
    def __init__(self, data: ModelData) -> None:
        self.blocks: list[bytes | memoryview] = []
        self._size = 0
        used = (texture.image for material in data.materials for texture in textures_of(material).values())
        objects = {id(image): image for image in used if isinstance(image, Image)}
        identities = {number: _identity(image) for number, image in objects.items()}
        images = dict(zip(identities.values(), objects.values(), strict=True))
        places = {identity: at for at, identity in enumerate(images)}
        self._images = {number: places[identity] for number, identity in identities.items()}
        """Places in the table of contents, by `id`."""
        self.manifest = {
            "name": data.name,
            "arrays": {name: self._encode(array) for name in _ARRAYS if (array := getattr(data, name)) is not None},
            "submeshes": {m.name: [getattr(s, m.name) for s in data.submeshes] for m in fields(Submesh)},
            "images": [self._record(image) for image in images.values()],
            **{key: self._encode(getattr(data, key)) for key in ("materials", "nodes", "skins", "warnings", "cameras")},
            **{key: self._encode(value) for key, value in clip_contents(data).items()},
            "lights": list(map(_light_record, data.lights)),
            "extras": data.extras,
            "variants": data.variants,
            "variant": data.variant,
        }

    def _record(self, record: Any) -> dict[str, Any]:
        if isinstance(record, BlockImage):
            stored = {key: self._encode(getattr(record, key)) for key in _BLOCK_IMAGE_KEYS}
            return {**stored, "opacities": list(record.opacities.items())}
        values = fields_of(record)
        if isinstance(record, Material):  # without the extensions that it does not use
            values = {key: value for key, value in values.items() if key in vars(record)}
        stored = {key: value if key == "extras" else self._encode(value) for key, value in values.items()}
        if isinstance(record, NodeTree):  # JSON has no integer keys
            stored["extras"] = [pair for pair in record.extras.items() if pair[1] != {}]
        return stored

    def _encode(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            offset, padding = self._size, bytes(-value.nbytes % _ALIGNMENT)
            self.blocks += [np.ascontiguousarray(value).reshape(-1).view(np.uint8).data, padding]
            self._size += value.nbytes + len(padding)
            return {"dtype": value.dtype.str, "shape": value.shape, "offset": offset}
        if isinstance(value, Texture):
            check_storable(value)
        if isinstance(value, Image):
            return self._images[id(value)]
        if isinstance(value, list | tuple):
            return [self._encode(item) for item in value]
        return self._record(value) if hasattr(value, "__dataclass_fields__") else value

"""One import through the Assimp library, from its structures to plain arrays."""

import ctypes
from pathlib import Path
from typing import Any

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.read.files.limits import enforce
from meshgpu.read.files.text import raw_name
from meshgpu.read.formats.assimp.animations import convert_animation
from meshgpu.read.formats.assimp.assembly import AiNode, AiScene, assemble
from meshgpu.read.formats.assimp.c_api import load_assimp
from meshgpu.read.formats.assimp.job import EmbeddedImage, Imported, Job, Properties
from meshgpu.read.formats.assimp.memory import items, matrix, text, view
from meshgpu.read.formats.assimp.meshes import convert_mesh, uv_slots
from meshgpu.read.isolation.task import OpenFile

_STRING, _NUMBER_TYPES = 3, {1: "f4", 2: "f8", 4: "i4"}


def import_with_library(library: Path, job: Job, open_other: OpenFile) -> Imported:
    assimp = load_assimp(library)
    opened: dict[str, Array | None] = {job.name: job.content}

    def open_file(name: str) -> Array | None:
        if name not in opened:
            opened[name] = open_other(name)
        return opened[name]

    with assimp.imported(job.name, open_file) as native, np.errstate(all="ignore"):
        meshes = items(native.mMeshes, native.mNumMeshes)
        enforce(job.limits, "vertices", sum(mesh.mNumVertices for mesh in meshes))
        clips = enumerate(items(native.mAnimations, native.mNumAnimations))
        animations = [convert_animation(clip, at, assimp.version) for at, clip in clips]
        root = native.mRootNode.contents if native.mRootNode else None
        imported = assemble(job, AiScene(root, _node, meshes, convert_mesh, animations))
        slots = {mesh.mMaterialIndex: uv_slots(mesh) for mesh in meshes}
        materials = enumerate(items(native.mMaterials, native.mNumMaterials * (not job.merge_by_name)))
        imported.materials = [_properties(material, slots.get(at, [])) for at, material in materials]
        imported.images = [_embedded(texture) for texture in items(native.mTextures, native.mNumTextures)]
        return imported


def _node(native: Any) -> AiNode:
    meshes, children = view(native.mMeshes, "u4", native.mNumMeshes), items(native.mChildren, native.mNumChildren)
    return AiNode(text(native.mName), matrix(native.mTransformation), meshes.tolist(), children)


def _properties(material: Any, uv_sets: list[int]) -> Properties:
    properties: Properties = {}
    for native in items(material.mProperties, material.mNumProperties):
        content = ctypes.string_at(native.mData, native.mDataLength)
        value: Any
        if native.mType == _STRING:
            value = raw_name(content[4:].split(b"\0")[0])
        elif native.mType in _NUMBER_TYPES:
            dtype = np.dtype(_NUMBER_TYPES[native.mType])
            value = np.frombuffer(content, dtype, len(content) // dtype.itemsize).tolist()
        else:  # enums and booleans arrive as raw bytes, and so do some importers' UV transforms
            value = [int.from_bytes(content, "little")] if len(content) <= 4 else _floats(content)
        if text(native.mKey) == "$tex.uvwsrc":
            value = [uv_sets.index(slot) for slot in value if slot in uv_sets]
        if native.mIndex == 0:
            properties[text(native.mKey), native.mSemantic] = value
    return properties


def _embedded(texture: Any) -> EmbeddedImage:
    name = raw_name(texture.mFilename.data)
    if not texture.mHeight:
        return EmbeddedImage(name, view(texture.pcData, "u1", texture.mWidth).copy())
    return EmbeddedImage(name, view(texture.pcData, "u1", texture.mHeight, texture.mWidth, 4)[..., [2, 1, 0, 3]])


def _floats(content: bytes) -> list[float]:
    return np.frombuffer(content, "f4", len(content) // 4).tolist()

"""aiMesh to `Mesh`, without a Python loop over vertices or faces."""

import ctypes
from dataclasses import replace
from typing import Any

import numpy as np

from meshgpu.data.records import CORNERS
from meshgpu.errors import DamagedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.normals import with_handedness
from meshgpu.geometry.skinning import influences_by_vertex
from meshgpu.read.build.repair import check_indices
from meshgpu.read.build.scene import Mesh
from meshgpu.read.formats.assimp.assembly import AiMesh
from meshgpu.read.formats.assimp.layouts import FACE, VERTEX_WEIGHT, Bone
from meshgpu.read.formats.assimp.memory import items, matrix, text, view


def uv_slots(native: Any) -> list[int]:
    """Collada numbers its sets freely, and Assimp leaves the gaps."""
    return [slot for slot, pointer in enumerate(native.mTextureCoords) if pointer]


def convert_mesh(native: Any) -> AiMesh:
    bones = items(ctypes.cast(native.mBones, ctypes.POINTER(ctypes.POINTER(Bone))), native.mNumBones)
    binds = [(text(bone.mName), matrix(bone.mOffsetMatrix)) for bone in bones]
    weights = [target.mWeight for target in items(native.mAnimMeshes, native.mNumAnimMeshes)]
    return AiMesh(text(native.mName), _parts(native, bones), binds, weights)


def _parts(native: Any, bones: list[Any]) -> list[Mesh]:
    if not native.mNumVertices or not native.mVertices:
        return []
    arrays = _vertex_arrays(native)
    if bones:
        arrays["joints"], arrays["weights"] = _influences(bones, native.mNumVertices)
    whole = Mesh(text(native.mName), arrays, np.empty(0), "points", native.mMaterialIndex)
    if native.mNumAnimMeshes:
        _add_morphs(whole, items(native.mAnimMeshes, native.mNumAnimMeshes))

    faces = view(native.mFaces, FACE, native.mNumFaces)
    if not len(faces):
        return [replace(whole, indices=np.arange(native.mNumVertices, dtype=np.uint32))]
    meshes = []
    for primitive, corners in CORNERS.items():
        if len(addresses := faces["indices"][faces["count"] == corners]):
            meshes.append(replace(whole, indices=_gather(addresses, corners), primitive=primitive))
            check_indices(meshes[-1])
    return meshes if len(meshes) == 1 else [mesh.compacted() for mesh in meshes]


def _gather(addresses: Array, corners: int) -> Array:
    """Every face is its own allocation, so the heap between them is taken as one array."""
    lowest, highest = int(addresses.min()), int(addresses.max())
    if not lowest:
        raise DamagedFileError("a face has no indices")
    heap = view(lowest, np.uint32, (highest - lowest) // 4 + corners)
    offsets = ((addresses - lowest) >> 2).view(np.intp)
    indices = np.empty((len(offsets), corners), np.uint32)
    for corner in range(corners):
        indices[:, corner] = heap[corner:][offsets]
    return indices.reshape(-1)


def _vertex_arrays(native: Any) -> dict[str, Array]:
    count = native.mNumVertices
    arrays = {"positions": view(native.mVertices, "f4", count, 3)}
    if native.mNormals:
        arrays["normals"] = normals = view(native.mNormals, "f4", count, 3)
        if native.mTangents and native.mBitangents:
            tangents, bitangents = (view(pointer, "f4", count, 3) for pointer in (native.mTangents, native.mBitangents))
            arrays["tangents"] = with_handedness(tangents, bitangents, normals)
    if native.mColors[0]:
        arrays["colors"] = view(native.mColors[0], "f4", count, 4)
    for name, slot in zip(("texcoords", "texcoords1"), uv_slots(native), strict=False):
        arrays[name] = texcoords = view(native.mTextureCoords[slot], "f4", count, 3)[:, :2]
        np.subtract(1, texcoords[:, 1], out=texcoords[:, 1])  # Assimp's origin is bottom left
    return arrays


def _influences(bones: list[Any], vertex_count: int) -> tuple[Array, Array]:
    """(V, 4) joints and weights, the strongest first, from each bone's list of vertices."""
    lists = [view(bone.mWeights or 0, VERTEX_WEIGHT, bone.mNumWeights) for bone in bones]
    listed = np.concatenate(lists)
    owners = np.repeat(np.arange(len(bones)), [len(some) for some in lists])
    if (listed["vertex"] >= vertex_count).any():
        raise DamagedFileError("a bone moves a vertex that does not exist")
    return influences_by_vertex(listed["vertex"], owners, listed["weight"], vertex_count)


def _add_morphs(mesh: Mesh, targets: list[Any]) -> None:
    """Assimp gives each target's finished vertices; we keep the differences."""
    mesh.morph_targets = tuple(_target_name(text(target.mName), at) for at, target in enumerate(targets))
    for name, member in (("positions", "mVertices"), ("normals", "mNormals")):
        deltas = mesh.arrays[f"morph_{name}"] = np.zeros((mesh.vertex_count, len(targets), 3), np.float32)
        for at, target in enumerate(targets):
            pointer = getattr(target, member)
            if pointer and name in mesh.arrays and target.mNumVertices == mesh.vertex_count:
                deltas[:, at] = view(pointer, "f4", mesh.vertex_count, 3) - mesh.arrays[name]


def _target_name(name: str, index: int) -> str:
    """FBX targets arrive as "channel.shape", and the two are mostly the same."""
    half = name[: len(name) // 2]
    return (half if name == f"{half}.{half}" else name) or f"target{index}"

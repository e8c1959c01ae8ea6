"""One import, from Assimp's scene to plain arrays. This is all that the worker process runs."""

import ctypes
from dataclasses import replace
from typing import Any

import numpy as np

from meshgpu.data.animation import Animation, Channel
from meshgpu.data.records import Skin
from meshgpu.geometry.arrays import Array
from meshgpu.read.build.scene import Graph, Mesh, Scene
from meshgpu.read.files.limits import enforce
from meshgpu.read.files.text import raw_name
from meshgpu.read.formats.assimp.animations import convert_animation
from meshgpu.read.formats.assimp.c_api import load_assimp
from meshgpu.read.formats.assimp.job import EmbeddedImage, Imported, Job, OpenFile, Properties
from meshgpu.read.formats.assimp.memory import items, matrix, text, view
from meshgpu.read.formats.assimp.meshes import bones_of, convert_mesh, merged, uv_slots
from meshgpu.read.formats.assimp.pivots import HELPER_MARK, fold_pivots

_STRING, _NUMBER_TYPES = 3, {1: "f4", 2: "f8", 4: "i4"}
_NEVER_WELDED = ("stl", "ply", "gltf", "glb")  # indexed already, or with nothing to share


def import_file(job: Job, open_other: OpenFile) -> Imported:
    assimp = load_assimp(job.assimp_path)
    opened: dict[str, Array | None] = {job.name: job.content}

    def open_file(name: str) -> Array | None:
        if name not in opened:
            opened[name] = open_other(name)
        return opened[name]

    with assimp.imported(job.name, open_file) as native, np.errstate(all="ignore"):
        return _Converter(job, native, assimp.version).result


class _Converter:
    def __init__(self, job: Job, native: Any, version: tuple[int, int, int]) -> None:
        self._job = job
        self._meshes = items(native.mMeshes, native.mNumMeshes)
        enforce(job.limits, "vertices", sum(mesh.mNumVertices for mesh in self._meshes))
        self._scene = scene = Scene([], [], Graph())
        self.result = Imported(scene)
        if job.merge_by_name:
            self._merge_meshes()
            return

        slots = {mesh.mMaterialIndex: uv_slots(mesh) for mesh in self._meshes}
        materials = enumerate(items(native.mMaterials, native.mNumMaterials))
        self.result.materials = [_properties(material, slots.get(at, [])) for at, material in materials]
        self.result.images = [_embedded(texture) for texture in items(native.mTextures, native.mNumTextures)]
        self._holders: dict[int, list[int]] = {}
        if native.mRootNode:
            self._add_nodes(native.mRootNode.contents)
        self._nodes = {name: node for node, name in reversed(list(enumerate(scene.graph.names)))}
        for index in sorted(self._holders):
            self._place(index)
        clips = enumerate(items(native.mAnimations, native.mNumAnimations))
        scene.animations = [self._bound(convert_animation(clip, at, version)) for at, clip in clips]
        if any(HELPER_MARK in name for name in scene.graph.names):
            self.result.scene = fold_pivots(scene)

    def _owned(self, mesh: Mesh) -> Mesh:
        """The mesh, welded where that pays, in memory of its own."""
        if self._job.format == "stl":
            mesh.arrays.pop("normals", None)  # often zero or wrong
        mesh.faceted = self._job.format in ("stl", "gltf", "glb")
        if self._job.format not in _NEVER_WELDED and mesh.primitive != "points":
            mesh = mesh.welded()
        arrays = {name: array if array.base is None else array.copy() for name, array in mesh.arrays.items()}
        return replace(mesh, arrays=arrays)

    def _merge_meshes(self) -> None:
        groups: dict[tuple[str, str], list[Mesh]] = {}
        for native in self._meshes:
            for mesh in convert_mesh(native):
                groups.setdefault((mesh.name, mesh.primitive), []).append(mesh)
        self._scene.meshes = [self._owned(merged(group)) for group in groups.values()]

    def _add_nodes(self, root: Any) -> None:
        graph, limits = self._scene.graph, self._job.limits
        waiting = [(root, -1, 1)]
        while waiting:
            native, parent, depth = waiting.pop()
            enforce(limits, "placements", len(graph.names) + 1, "nodes")
            enforce(limits, "node_depth", depth, "levels of nodes")
            name = text(native.mName)
            node = graph.add(name, parent, matrix=matrix(native.mTransformation))
            for mesh in view(native.mMeshes, "u4", native.mNumMeshes).tolist():
                if mesh < len(self._meshes):
                    self._holders.setdefault(mesh, []).append(node)
            depth += HELPER_MARK not in name
            waiting += [(child, node, depth) for child in reversed(items(native.mChildren, native.mNumChildren))]

    def _place(self, index: int) -> None:
        scene, native, holders = self._scene, self._meshes[index], self._holders[index]
        skin = self._add_skin(native, holders[0]) if native.mNumBones else -1
        for mesh in convert_mesh(native):
            enforce(self._job.limits, "placements", len(scene.graph.placements) + len(holders))
            scene.graph.placements += [(node, len(scene.meshes), skin) for node in holders]
            mesh.name = mesh.name or scene.graph.names[holders[0]]
            mesh.smoothing_scope = holders[0]
            scene.meshes.append(self._owned(mesh))
        # Assimp gives FBX targets the weight 1 whatever the file says.
        if native.mNumAnimMeshes and self._job.format != "fbx":
            weights = [target.mWeight for target in items(native.mAnimMeshes, native.mNumAnimMeshes)]
            scene.graph.morph_weights |= dict.fromkeys(holders, weights)

    def _add_skin(self, native: Any, holder: int) -> int:
        joints, matrices = [], []
        for bone in bones_of(native):
            node = self._nodes.get(text(bone.mName))
            if node is None:
                self.result.warnings.append(("bad-skin", f"bone {text(bone.mName)!r} has no node, and stays still"))
            joints.append(holder if node is None else node)
            matrices.append(np.eye(4) if node is None else matrix(bone.mOffsetMatrix))
        self._scene.skins.append(Skin(np.array(joints), np.array(matrices)))
        return len(self._scene.skins) - 1

    def _bound(self, clip: Animation) -> Animation:
        channels = []
        for channel in clip.channels:
            if nodes := self._targets(channel):
                names = self._scene.graph.names
                channels += [replace(channel, node=node, node_name=names[node]) for node in nodes]
            else:
                problem = f"clip {clip.name!r}: ignored the channels of {channel.node_name!r}, which is no node"
                self.result.warnings.append(("bad-animation", problem))
        return replace(clip, channels=tuple(channels))

    def _targets(self, channel: Channel) -> list[int]:
        """A morph channel may name a node or a mesh, and in FBX adds "*" and a number."""
        names = [channel.node_name]
        if channel.path == "weights":
            names.append(channel.node_name.rpartition("*")[0])
        if nodes := [self._nodes[name] for name in names if name in self._nodes]:
            return nodes[:1]
        meshes = [at for at in self._holders if channel.path == "weights" and text(self._meshes[at].mName) in names]
        return [node for mesh in meshes for node in self._holders[mesh]]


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

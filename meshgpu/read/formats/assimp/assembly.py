"""Assimp's nodes, meshes, bones and clips to a `Scene`, whether the library or the assimp-py wheel gave them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from meshgpu.data.channels import Channel
from meshgpu.data.records import Skin
from meshgpu.geometry.arrays import Array
from meshgpu.read.build.scene import Clip, Graph, Mesh, Scene
from meshgpu.read.files.limits import enforce
from meshgpu.read.formats.assimp.job import Imported, Job
from meshgpu.read.formats.assimp.pivots import HELPER_MARK, fold_pivots

_NEVER_WELDED = ("stl", "ply", "gltf", "glb")  # indexed already, or with nothing to share


class AiNode(NamedTuple):
    name: str
    matrix: Array
    meshes: Sequence[int]
    children: Sequence[Any]
    """Still to be converted."""


class AiMesh(NamedTuple):
    name: str
    parts: list[Mesh]
    """One for each kind of primitive. Their arrays may be views of Assimp's memory."""
    bones: list[tuple[str, Array]]
    """Each one's name and inverse bind matrix."""
    morph_weights: Sequence[float] = ()


class AiScene(NamedTuple):
    root: Any
    node_of: Callable[[Any], AiNode]
    meshes: Sequence[Any]
    mesh_of: Callable[[Any], AiMesh]
    """Meshes are converted one by one, so that only one is in memory twice."""
    clips: list[Clip]
    """Their channels name nodes, which are not looked up yet."""


def assemble(job: Job, source: AiScene) -> Imported:
    return _Assembler(job, source).result


class _Assembler:
    def __init__(self, job: Job, source: AiScene) -> None:
        self._job, self._source = job, source
        self._scene = scene = Scene([], [], Graph())
        self.result = Imported(scene)
        if job.merge_by_name:
            self._merge_meshes()
            return

        self._holders: dict[int, list[int]] = {}
        self._holders_by_name: dict[str, list[int]] = {}
        if source.root is not None:
            self._add_nodes()
        self._nodes = {name: node for node, name in reversed(list(enumerate(scene.graph.names)))}
        for index, holders in sorted(self._holders.items()):
            self._place(source.mesh_of(source.meshes[index]), holders)
        scene.animations = list(map(self._bound, source.clips))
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
        for whole in map(self._source.mesh_of, self._source.meshes):
            for mesh in whole.parts:
                groups.setdefault((mesh.name, mesh.primitive), []).append(mesh)
        self._scene.meshes = [self._owned(_merged(group)) for group in groups.values()]

    def _add_nodes(self) -> None:
        graph, limits = self._scene.graph, self._job.limits
        waiting = [(self._source.root, -1, 1)]
        while waiting:
            native, parent, depth = waiting.pop()
            enforce(limits, "placements", len(graph.names) + 1, "nodes")
            enforce(limits, "node_depth", depth, "levels of nodes")
            name, matrix, meshes, children = self._source.node_of(native)
            node = graph.add(name, parent, matrix=matrix)
            for mesh in meshes:
                if mesh < len(self._source.meshes):
                    self._holders.setdefault(mesh, []).append(node)
            depth += HELPER_MARK not in name
            waiting += [(child, node, depth) for child in reversed(children)]

    def _place(self, whole: AiMesh, holders: list[int]) -> None:
        scene = self._scene
        self._holders_by_name.setdefault(whole.name, []).extend(holders)
        skin = self._add_skin(whole.bones, holders[0]) if whole.bones else -1
        for mesh in whole.parts:
            enforce(self._job.limits, "placements", len(scene.graph.placements) + len(holders))
            scene.graph.placements += [(node, len(scene.meshes), skin) for node in holders]
            mesh.name = mesh.name or scene.graph.names[holders[0]]
            mesh.smoothing_scope = holders[0]
            scene.meshes.append(self._owned(mesh))
        # Assimp gives FBX targets the weight 1 whatever the file says.
        if whole.morph_weights and self._job.format != "fbx":
            scene.graph.morph_weights |= dict.fromkeys(holders, whole.morph_weights)

    def _add_skin(self, bones: list[tuple[str, Array]], holder: int) -> int:
        joints, matrices = [], []
        for name, inverse_bind in bones:
            node = self._nodes.get(name)
            if node is None:
                self.result.warnings.append(("bad-skin", f"bone {name!r} has no node, and stays still"))
            joints.append(holder if node is None else node)
            matrices.append(np.eye(4) if node is None else inverse_bind)
        self._scene.skins.append(Skin(np.array(joints), np.array(matrices)))
        return len(self._scene.skins) - 1

    def _bound(self, clip: Clip) -> Clip:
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
        meshes = dict.fromkeys(names) if channel.path == "weights" else ()
        return [node for name in meshes for node in self._holders_by_name.get(name, ())]


def _merged(meshes: list[Mesh]) -> Mesh:
    """Rigid meshes of one kind of primitive as one."""
    if len(meshes) == 1:
        return meshes[0]
    bases = np.cumsum([0] + [mesh.vertex_count for mesh in meshes[:-1]]).tolist()
    arrays = {}
    for name in dict.fromkeys(name for mesh in meshes for name in mesh.arrays):
        arrays[name] = np.concatenate([mesh.array_or_default(name) for mesh in meshes])
    indices = np.concatenate([mesh.indices + base for mesh, base in zip(meshes, bases, strict=True)])
    return replace(meshes[0], arrays=arrays, indices=indices)

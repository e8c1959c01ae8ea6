"""Turns the faces of a mesh that was bound under a mirror.

Blender writes its vertices mirrored, and its faces as they were. glTF allows that, since it takes the winding from
the mesh's node. We take it from the joints, so that a pose can mirror a figure, and there the two mirrors cancel.
"""

from dataclasses import replace

import numpy as np

from meshgpu.geometry.hierarchy import accumulated, ancestor_jumps
from meshgpu.geometry.transforms import is_mirrored
from meshgpu.read.build.scene import Scene


def turn_mirrored_skins(scene: Scene) -> Scene:
    suspects = {at for at, skin in enumerate(scene.skins) if is_mirrored(skin.inverse_binds).mean() > 0.5}
    if not suspects:
        return scene
    graph, turned = scene.graph, dict[int, int]()
    mirrors = is_mirrored(accumulated(ancestor_jumps(np.array(graph.parents)), graph.transforms()[0]))
    for at, (node, index, skin) in enumerate(graph.placements):
        mesh = scene.meshes[index]
        is_bound_mirrored = skin in suspects and mirrors[node] and mirrors[scene.skins[skin].joints].mean() > 0.5
        if is_bound_mirrored and mesh.primitive == "triangles" and "joints" in mesh.arrays:
            if index not in turned:
                turned[index] = len(scene.meshes)
                triangles = mesh.indices[: len(mesh.indices) // 3 * 3].reshape(-1, 3)
                scene.meshes.append(replace(mesh, indices=triangles[:, [0, 2, 1]].reshape(-1)))
            graph.placements[at] = node, turned[index], skin
    return scene

"""Vertex colours of the formats that state them in sRGB, and that may hold zeros for "none"."""

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.read.build.materials import linear_colors
from meshgpu.read.build.scene import Mesh
from meshgpu.read.context import ReadContext


def _is_black(colors: Array) -> bool:
    return not (colors[:: len(colors) // 64 + 1, :3].any() or colors[:, :3].any())  # a sample nearly always decides


def wins_over_vertices(colors: Array, mesh: Mesh, owners: str, context: ReadContext) -> bool:
    """Whether the colours of faces or edges are to be drawn. Tools fill the kind that is unused with one colour."""
    if (on_vertices := mesh.arrays.get("colors")) is None:
        return True
    if (colors == colors[:1]).all():
        return False
    if (on_vertices == on_vertices[:1]).all():
        return True
    context.warn("unsupported-feature", f"the colours of its {owners} are left out, since its vertices have their own")
    return False


def drop_unpainted_colors(meshes: list[Mesh]) -> None:
    """Black among other colours is meant."""
    colored = [mesh for mesh in meshes if "colors" in mesh.arrays]
    blacks = [mesh for mesh in colored if _is_black(mesh.arrays["colors"])]
    for mesh in blacks:
        colors = mesh.arrays["colors"]
        if len(blacks) == len(colored) or (colors.shape[1] == 4 and not colors.any()):
            mesh.arrays = {name: array for name, array in mesh.arrays.items() if name != "colors"}  # it may be shared


def unsign_colors(meshes: list[Mesh]) -> None:
    """Assimp reads a .blend's bytes as signed, so that 255 is -1. Some versions then divide by 255."""
    colored = [mesh for mesh in meshes if "colors" in mesh.arrays]
    if any((mesh.arrays["colors"] < 0).any() for mesh in colored):
        scale = 1 if any(np.abs(mesh.arrays["colors"]).max(initial=0) >= 1 for mesh in colored) else 255
        for mesh in colored:
            mesh.arrays = mesh.arrays | {"colors": (np.round(mesh.arrays["colors"] * scale) % 256).astype(np.uint8)}


def finish_colors(meshes: list[Mesh], context: ReadContext) -> None:
    """Make them linear, and drop those that were never painted."""
    drop_unpainted_colors(meshes)
    for mesh in meshes:
        if (colors := mesh.arrays.get("colors")) is not None:
            stated = colors if colors[:, 3:].any() else colors[:, :3]
            mesh.arrays = mesh.arrays | {"colors": linear_colors(stated, "vertex colours", context)}

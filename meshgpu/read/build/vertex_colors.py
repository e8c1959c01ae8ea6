"""Vertex colours of the formats that state them in sRGB, and that may hold zeros for "none"."""

from meshgpu.read.build.materials import linear_colors
from meshgpu.read.build.scene import Mesh
from meshgpu.read.context import ReadContext


def finish_colors(meshes: list[Mesh], context: ReadContext) -> None:
    """Make them linear, and drop those that were never painted. Black among other colours is meant."""
    colored = [mesh for mesh in meshes if "colors" in mesh.arrays]
    is_all_black = not any(mesh.arrays["colors"][:, :3].any() for mesh in colored)
    for mesh in colored:
        mesh.arrays = dict(mesh.arrays)  # meshes may share theirs
        colors = mesh.arrays.pop("colors")
        if not is_all_black and (colors.shape[1] == 3 or colors.any()):
            mesh.arrays["colors"] = linear_colors(
                colors if colors[:, 3:].any() else colors[:, :3], "vertex colours", context
            )

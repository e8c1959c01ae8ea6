"""`Model.render`: one VAO, and a base-vertex draw for each placed submesh."""

import numpy as np

from meshgpu.geometry.transforms import normal_matrices
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import MATERIAL_BINDING
from meshgpu.gpu.plain_setup import PlainSetup
from meshgpu.gpu.pose_table import ROW_TEXELS


def draw_plainly(setup: PlainSetup, transform: bytes, placements: list[int]) -> None:
    """Draws at once, in the caller's depth, blend and cull state."""
    functions, (model_at, normal_at, row_at) = setup.gl, setup.program.placement_locations
    models, mirrored = setup.model_matrices(transform), setup.mirrored
    normals = normal_matrices(np.frombuffer(models, "f4").reshape(-1, 4, 4)).tobytes() if normal_at >= 0 else b""
    front_face = functions.integer(gl.FRONT_FACE) if 1 in mirrored else gl.CCW

    setup.begin()  # uses the program, and binds the VAO
    bound = None
    for placement in placements:
        material, mode, count, index_type, offset, base_vertex = setup.parts[placement]
        if material is not bound:
            bound = material
            if material.block:
                functions.BindBufferBase(gl.UNIFORM_BUFFER, MATERIAL_BINDING, material.block)
            for unit, texture, sampler in material.textures:
                functions.ActiveTexture(gl.TEXTURE0 + unit)
                functions.BindTexture(gl.TEXTURE_2D, texture)
                functions.BindSampler(unit, sampler)
        if model_at >= 0:
            functions.UniformMatrix4fv(model_at, 1, False, models[64 * placement : 64 * placement + 64])
        if normal_at >= 0:
            functions.UniformMatrix3fv(normal_at, 1, False, normals[36 * placement : 36 * placement + 36])
        if row_at >= 0:
            functions.Uniform1i(row_at, placement * ROW_TEXELS)
        if mirrored[placement]:  # its triangles wind the other way, which the caller cannot know
            functions.FrontFace(gl.CW if front_face == gl.CCW else gl.CCW)
        functions.DrawElementsBaseVertex(mode, count, index_type, offset, base_vertex)
        if mirrored[placement]:
            functions.FrontFace(front_face)
    setup.end()

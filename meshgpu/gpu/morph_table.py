"""A model's morph targets, as skinning.glsl reads them.

Each row of the morph arrays takes two texels: a position's displacement and a normal's. The texture is 2D, since a
buffer texture may hold as few as 65,536. Each vertex carries its first row, since Apple's drivers for AMD leave
the base vertex out of gl_VertexID.
"""

from collections.abc import Iterator

import moderngl
import numpy as np

from meshgpu.data.model_data import ModelData
from meshgpu.errors import LimitError
from meshgpu.geometry.arrays import Array
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device

_TEXEL_BYTES = 12


def first_morph_rows(data: ModelData) -> Array:
    """(V,) int32."""
    columns = np.array([(s.vertex_count, s.base_vertex, s.base_morph, len(s.morph_targets)) for s in data.submeshes])
    base_vertex, base_morph, targets = np.repeat(columns[:, 1:], columns[:, 0], axis=0).T
    return (base_morph + (np.arange(len(targets)) - base_vertex) * targets).astype(np.int32)


class MorphTable:
    """Empty until `fill` has run."""

    def __init__(self, device: Device, data: ModelData) -> None:
        assert data.morph_positions is not None and data.morph_normals is not None
        self._displacements = data.morph_positions, data.morph_normals
        texels = max(2 * len(data.morph_positions), 2)
        width = 1 << ((texels - 1).bit_length() + 1) // 2  # a power of two, which spares the shader a division
        if width > device.max_texture_size:
            most = f"this driver's textures hold {device.max_texture_size**2:,} texels"
            raise LimitError(f"{data.name} has too many morph targets: {most}, and they need {texels:,}")
        self.texture = device.ctx.texture((width, -(-texels // width)), 3, dtype="f4")
        self.texture.filter = moderngl.NEAREST, moderngl.NEAREST
        device.label(gl.TEXTURE, self.texture.glo, f"{data.name} morph targets")
        self.rows = device.buffer(f"{data.name} morph rows", 4 * len(data.positions))
        self.rows.write(first_morph_rows(data).data)
        self.nbytes = self.texture.width * self.texture.height * _TEXEL_BYTES + self.rows.size

    def fill(self, most_bytes: int) -> Iterator[int]:
        """Yields how many bytes each step has sent."""
        width, height = self.texture.size
        step = max(most_bytes // (width * _TEXEL_BYTES), 1)
        for top in range(0, height, step):
            lines = min(step, height - top)
            texels = np.zeros((lines * width // 2, 2, 3), np.float32)
            for column, displacements in enumerate(self._displacements):
                piece = displacements[top * width // 2 :][: len(texels)]
                texels[: len(piece), column] = piece
            self.texture.write(texels.data, (0, top, width, lines))
            yield texels.nbytes

    def release(self) -> None:
        gl.release(self.texture)
        gl.release(self.rows)

"""A model's morph targets, as skinning.glsl reads them.

Each row of the morph arrays takes two texels: a position's displacement and a normal's. If colours or UVs are morphed
too, three more for each row follow all those: RGB, then alpha and the first UV, then the second UV.

The texture is 2D, since a buffer texture may hold as few as 65,536 texels. Each vertex carries its first row, since
Apple's drivers for AMD leave the base vertex out of gl_VertexID.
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
_ATTRIBUTE_COLUMNS = {"morph_colors": 0, "morph_texcoords": 4, "morph_texcoords1": 6}


def attributes_start(data: ModelData) -> int:
    """The first texel of the colours and UVs, or 0 if none are morphed."""
    is_morphed = any(getattr(data, name) is not None for name in _ATTRIBUTE_COLUMNS)
    return 2 * len(data.morph_positions) if is_morphed and data.morph_positions is not None else 0


def first_morph_rows(data: ModelData) -> Array:
    """(V,) int32."""
    columns = np.array([(s.vertex_count, s.base_vertex, s.base_morph, len(s.morph_targets)) for s in data.submeshes])
    base_vertex, base_morph, targets = np.repeat(columns[:, 1:], columns[:, 0], axis=0).T
    return (base_morph + (np.arange(len(targets)) - base_vertex) * targets).astype(np.int32)


class MorphTable:
    """Empty until `fill` has run."""

    def __init__(self, device: Device, data: ModelData) -> None:
        assert data.morph_positions is not None and data.morph_normals is not None
        self._data = data
        self._attributes_at = attributes_start(data)
        texels = max((5 if self._attributes_at else 2) * len(data.morph_positions), 2)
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
            texels = np.zeros((lines * width, 3), np.float32)
            self._copy(texels, top * width, {"morph_positions": 0, "morph_normals": 3}, 2)
            if self._attributes_at:
                self._copy(texels, top * width - self._attributes_at, _ATTRIBUTE_COLUMNS, 3)
            self.texture.write(texels.data, (0, top, width, lines))
            yield texels.nbytes

    def _copy(self, texels: Array, first: int, columns: dict[str, int], row_texels: int) -> None:
        """`texels` start at `first`, counted from where the rows of these arrays begin."""
        rows = range(max(first, 0) // row_texels, max(-(-(first + len(texels)) // row_texels), 0))
        pieces = {
            at: a[rows.start : rows.stop]
            for name, at in columns.items()
            if (a := getattr(self._data, name)) is not None
        }
        table = np.zeros((max(map(len, pieces.values())), 3 * row_texels), np.float32)
        for column, piece in pieces.items():
            table[:, column : column + piece.shape[1]] = piece
        offset = rows.start * row_texels - first
        wanted = table.reshape(-1, 3)[max(-offset, 0) :][: len(texels) - max(offset, 0)]
        texels[max(offset, 0) :][: len(wanted)] = wanted

    def release(self) -> None:
        gl.release(self.texture)
        gl.release(self.rows)

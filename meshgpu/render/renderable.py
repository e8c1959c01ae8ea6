"""A model in one pose, with its materials of one moment, as the steps of a frame take it."""

from dataclasses import dataclass, replace

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.gpu.materials import UploadedMaterial
from meshgpu.gpu.resources import ModelResources
from meshgpu.gpu.user_program import UserProgram
from meshgpu.gpu.vertex_array import VertexArray
from meshgpu.render.multi_draw_buffers import MultiDrawBuffers
from meshgpu.render.plan.tables import HEADER
from meshgpu.render.shading.program_settings import ProgramSettings
from meshgpu.render.shading.surfaces import Surface


@dataclass(slots=True, eq=False)
class Renderable:
    """It never changes. Its records are bytes, which are quicker to join than arrays."""

    header: bytes
    parts: tuple[bytes, bytes, bytes]
    """Those that are not hidden, by layer."""
    passes: int
    kind: object
    """Equal for renderables that can be instances of each other."""
    boxes: Array
    """(6, poses) centres and half-sizes, in model space. A crowd has a pose for each copy, and all else has one."""
    part_boxes: Array
    """(6, poses times placements)."""
    nodes: Array
    """(P, 4, 4)."""
    texels: bytes
    """Its share of the pose table, if a shader will read that."""
    surfaces: list[Surface]
    materials: tuple[UploadedMaterial, ...]
    """Keeps the surfaces' blocks and textures alive."""
    resources: ModelResources
    vertex_array: VertexArray
    multi_draw_buffers: MultiDrawBuffers | None
    program: UserProgram | None = None
    settings: ProgramSettings | None = None
    """The program's, if its parts are drawn later."""

    @property
    def name(self) -> str:
        return self.resources.data.name

    def with_vertex_array(self, other: VertexArray) -> "Renderable":
        header = np.frombuffer(self.header, HEADER).copy()
        header["vertex_array"] = other.glo
        return replace(self, header=header.tobytes(), vertex_array=other, kind=(self.kind, other))

"""Counts of a frame's work."""

from dataclasses import dataclass


@dataclass(slots=True)
class Stats:
    """What the last frame did. `culled_parts` counts placements, those of culled copies too."""

    draw_calls: int = 0
    triangles: int = 0
    vao_binds: int = 0
    program_binds: int = 0
    material_binds: int = 0
    texture_binds: int = 0
    culled_parts: int = 0
    culled_instances: int = 0
    uploaded_bytes: int = 0

    @property
    def binds(self) -> int:
        return self.vao_binds + self.program_binds + self.material_binds + self.texture_binds

"""Sets up the caller's own programs for a frame's draws, and hands them back as they were."""

from typing import Any

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import IDENTITY
from meshgpu.gpu import gl
from meshgpu.gpu.user_program import UserProgram
from meshgpu.render.gl_state import StateCache
from meshgpu.render.plan.camera import Camera
from meshgpu.render.renderable import Renderable
from meshgpu.render.shading.program_settings import ProgramSettings


class UserDraws:
    def __init__(self, functions: gl.Functions, camera: Camera) -> None:
        self._gl = functions
        self._camera = camera
        self._texture0_units: dict[int, bytes] = {}
        """The caller's, by program, read once a frame."""
        self._borrowed: dict[UserProgram, ProgramSettings | None] = {}
        self._settings: ProgramSettings | None = None

    def prepare(
        self, state: StateCache, renderable: Renderable, part: Any, transform: Array | None, pose_row: int
    ) -> None:
        """Use the renderable's program, and give it the part's textures and uniforms. Instances have no transform."""
        program = renderable.program
        assert program
        state.use_program(program.glo)
        if program not in self._borrowed:
            self._borrow(program)
        if renderable.settings and renderable.settings is not self._settings:
            callers = self._borrowed[program] or ProgramSettings(self._gl, program.glo, program.own_uniforms)
            self._borrowed[program] = callers
            self._settings = renderable.settings
            renderable.settings.restore()
            state.forget_active_unit()
        state.bind_textures(renderable.surfaces[part["surface"]].textures, program.connections.units)
        transform = IDENTITY if transform is None else transform
        placed = transform if program.reads_poses else renderable.nodes[part["placement"]] @ transform
        program.set_placement(self._gl, placed, pose_row + int(part["pose_row"]))

    def hand_back(self) -> None:
        self._settings = None
        while self._borrowed:
            program, callers = self._borrowed.popitem()
            if callers:
                self._gl.UseProgram(program.glo)
                callers.restore()
            if program.texture0:
                program.texture0.write(self._texture0_units[program.glo])

    def _borrow(self, program: UserProgram) -> None:
        self._borrowed[program] = None
        if program.texture0 and program.glo not in self._texture0_units:
            self._texture0_units[program.glo] = program.texture0.read()
        program.connections.make(self._gl)
        program.set_camera(self._gl, self._camera.view, self._camera.projection)

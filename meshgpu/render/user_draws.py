"""Sets up the caller's own programs for a frame's draws, and hands them back as they were."""

import numpy as np

from meshgpu.geometry.transforms import IDENTITY
from meshgpu.gpu import gl
from meshgpu.gpu.user_program import UserProgram
from meshgpu.render.blended_passes import ModelDraw
from meshgpu.render.gl_state import StateCache
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.draw_list import Call
from meshgpu.render.shading.program_settings import ProgramSettings


class UserDraws:
    def __init__(self, functions: gl.Functions, camera: Camera) -> None:
        self._gl = functions
        self._camera = camera
        self._texture0_units: dict[int, bytes] = {}
        """The caller's, by program, read once a frame."""
        self._borrowed: dict[UserProgram, ProgramSettings | None] = {}
        self._settings: ProgramSettings | None = None

    def prepare(self, state: StateCache, call: Call, draw: ModelDraw, row: int) -> None:
        """Use the draw's program, and give it its textures and uniforms."""
        model, pose = draw.renderable.model, draw.renderable.pose
        program = model.program
        assert program
        material = model.surfaces.distinct[call.surface].material
        textures = program.textures(material, model.buffers.resources.materials)
        state.use_program(program.glo)
        if program not in self._borrowed:
            self._borrow(program)
        if model.settings and model.settings is not self._settings:
            self._borrowed[program] = self._borrowed[program] or ProgramSettings(self._gl, program.own_uniforms)
            self._settings = model.settings
            model.settings.restore()
        state.forget_active_unit()  # restoring settings changes it, and so does making a texture
        state.bind_textures(textures, program.connections.units)
        transform = IDENTITY if draw.is_instanced else np.ndarray((4, 4), np.float32, draw.matrices)
        program.set_placement(
            self._gl, transform if program.reads_poses else pose.placed[call.placement] @ transform, row
        )

    def hand_back(self) -> None:
        self._settings = None
        while self._borrowed:
            program, callers = self._borrowed.popitem()
            if callers:
                callers.restore()
            if program.texture0:
                program.texture0.write(self._texture0_units[program.glo])

    def _borrow(self, program: UserProgram) -> None:
        self._borrowed[program] = None
        if program.texture0 and program.glo not in self._texture0_units:
            self._texture0_units[program.glo] = program.texture0.read()
        program.connections.make(self._gl)
        program.set_camera(self._gl, self._camera.view, self._camera.projection)

"""One frame's requests, from `Renderer.draw` until they are planned and submitted."""

from itertools import count
from typing import NamedTuple

import moderngl

from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError
from meshgpu.gpu import gl
from meshgpu.gpu.materials import MaterialSet
from meshgpu.gpu.user_program import UserProgram
from meshgpu.render.command_buffer import CommandBuffer
from meshgpu.render.draw_queue import Batches, DrawQueue, PropPlan
from meshgpu.render.model_buffers import ModelBuffers
from meshgpu.render.plan.blended import plan_blended
from meshgpu.render.plan.opaque import plan_opaque
from meshgpu.render.plan.renderable import Renderable, Strategy
from meshgpu.render.prepared import PreparedModel
from meshgpu.render.renderer_objects import RendererObjects
from meshgpu.render.shading.programs import TABLE_SHADINGS
from meshgpu.render.shadow_pass import DrawnShadows, ShadowPass
from meshgpu.render.stats import Stats
from meshgpu.render.submitter import FrameSettings, Submitter, Surroundings


class Recording(NamedTuple):
    """A whole frame, which one with the same settings and requests can replay without planning."""

    settings: FrameSettings
    requests: tuple[object, ...]
    commands: CommandBuffer
    culled_parts: int
    culled_instances: int


class History:
    """What a frame leaves for the next."""

    def __init__(self) -> None:
        self.renderables: dict[tuple[PreparedModel, Snapshot, Strategy], Renderable[PreparedModel]] = {}
        self.props = PropPlan()
        self.recording: Recording | None = None
        self.shadows = DrawnShadows()


class Frame:
    def __init__(
        self,
        objects: RendererObjects,
        settings: FrameSettings,
        around: Surroundings,
        shadows: ShadowPass | None,
        before: History,
    ) -> None:
        self.batching = settings.batching
        self.takes_props = settings.sorts and settings.shading not in TABLE_SHADINGS
        self.queue = DrawQueue()
        self.shadows = shadows
        self.turns = count()
        self.stats = Stats()
        self.before, self.history = before, History()
        self.restyled: set[MaterialSet] = set()
        self.callers_textures: dict[moderngl.Texture, str] = {}
        """With the name of a model that has each."""
        self._objects, self._settings, self._around = objects, settings, around
        self._planned: list[object] = []
        """Keeps alive what pending GL calls point into."""
        self._waiting_for_shadows: Batches = []
        self._blended: Batches = []
        self._submitter: Submitter | None = None
        self._problem = ""

    def holds_back(self, program: UserProgram) -> bool:
        """Whether its draws wait for the shadow maps: to read them, or so as not to overtake what does."""
        return self.shadows is not None and (program.reads_shadows or not self._settings.is_strict)

    def add(self, renderable: Renderable[PreparedModel], matrices: bytes) -> None:
        program, turn = renderable.model.program, next(self.turns)
        if not program:
            return self.queue.add(renderable, matrices, turn)
        if self.holds_back(program):
            return self._waiting_for_shadows.append([(renderable, matrices, turn)])
        # The caller may change the program's uniforms or textures next. With shadows, all else still waits for them.
        if not self.shadows:
            self.flush()
        self._check()
        (alone := DrawQueue()).add(renderable, matrices, turn)
        self._submit(self._plan(alone, [], with_blended=False))

    def flush(self) -> None:
        """Draw the opaque parts that wait, with the shadows of what has been drawn so far."""
        if self.queue or self._waiting_for_shadows:
            self._check()
            self._check_programs()
            self._draw_shadows()
            self._submit(self._plan_waiting(with_blended=False))

    def finish(self) -> None:
        self._check()
        if self._planned or self._waiting_for_shadows:
            self._check_programs()
            self._draw_shadows()
            return self._submit(self._plan_waiting(with_blended=True))
        settings, stats, recording, requests = self._settings, self.stats, self.before.recording, self.queue.content()
        if recording and recording.settings == settings and recording.requests == requests:
            stats.culled_parts, stats.culled_instances = recording.culled_parts, recording.culled_instances
            self.history.props = self.before.props
        else:
            commands = self._plan_waiting(with_blended=True)
            recording = Recording(settings, requests, commands, stats.culled_parts, stats.culled_instances)
        self.history.recording = recording
        self._draw_shadows()
        self._submit(recording.commands)

    def close(self) -> None:
        """Restore the caller's state, and free what changed materials no longer use."""
        self.before = History()
        if (self._submitter or self.restyled) and self._objects.device.is_current:
            if self._submitter:
                self._submitter.close()
            for materials in self.restyled:
                materials.free_unused()  # this frame still holds its own, so one that swaps two textures keeps both

    def forget_plans(self) -> None:
        self.before.props = self.history.props = PropPlan()
        self.before.recording = None

    def notice_release(self, buffers: ModelBuffers) -> None:
        pending = [batch[0][0] for batch in (*self._waiting_for_shadows, *self._blended)] + self.queue.renderables()
        if self.shadows:
            pending += self.shadows.solid_casters.renderables() + self.shadows.open_casters.renderables()
        if any(renderable.model.buffers is buffers for renderable in pending):
            self._problem = f"{buffers.resources.data.name} was released before the frame that draws it ended"

    def _check_programs(self) -> None:
        pending = (first for (first, _, _), *_ in (*self._waiting_for_shadows, *self._blended))
        for glo, name in {first.model.program.glo: first.name for first in pending if first.model.program}.items():
            if not self._objects.device.gl.IsProgram(glo):
                raise UsageError(f"the program for {name} was released before the frame that draws it ended")

    def _check(self) -> None:
        self._objects.device.enter()
        if self._problem:
            raise UsageError(self._problem)
        for texture, name in self.callers_textures.items():
            if gl.is_released(texture):
                raise UsageError(f"a moderngl texture of {name} was released before the frame that draws it ended")

    def _plan_waiting(self, *, with_blended: bool) -> CommandBuffer:
        queue, own_programs = self.queue, self._waiting_for_shadows
        self.queue, self._waiting_for_shadows = DrawQueue(), []
        return self._plan(queue, own_programs, with_blended=with_blended)

    def _plan(self, queue: DrawQueue, own_programs: Batches, *, with_blended: bool) -> CommandBuffer:
        camera, stats, waiting = self._settings.camera, self.stats, queue.sorted(self.before.props)
        self._planned.append((queue, own_programs))
        if waiting.plan.groups:
            self.history.props = waiting.plan
        props, opaque = waiting.prop_commands(camera, stats), plan_opaque(waiting.batches, camera, stats)
        in_turn = [draw for batch in own_programs for draw in plan_opaque([batch], camera, stats)]
        self._blended += [batch for batch in waiting.batches + own_programs if batch[0][0].has_blended_parts]
        blended = plan_blended(self._blended, camera, stats) if with_blended and self._blended else []
        return CommandBuffer(props, opaque, blended, sort=self._settings.sorts, in_turn=in_turn)

    def _draw_shadows(self) -> None:
        if self.shadows:
            # The caller's own textures may have changed, and with them a caster's cut-outs.
            before = DrawnShadows() if self.callers_textures else self.before.shadows
            self.before.shadows = self.history.shadows = DrawnShadows()  # in case of an error halfway
            self.history.shadows = self.shadows.draw(self._objects, self._started(), before)

    def _submit(self, commands: CommandBuffer) -> None:
        if commands.draw_calls or self._around.has_sky:
            self._started().submit(commands)

    def _started(self) -> Submitter:
        self._submitter = self._submitter or Submitter(self._objects, self._settings, self._around, self.stats)
        return self._submitter

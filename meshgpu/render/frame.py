"""One frame's requests, from `Renderer.draw` until they are planned and submitted."""

from collections import defaultdict
from itertools import count
from typing import NamedTuple, TypeAlias

from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError
from meshgpu.gpu.materials import MaterialSet
from meshgpu.render.command_buffer import CommandBuffer
from meshgpu.render.model_buffers import ModelBuffers
from meshgpu.render.plan.blended import plan_blended
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.opaque import plan_opaque
from meshgpu.render.plan.renderable import Renderable, Request, Strategy
from meshgpu.render.prepared import PreparedModel
from meshgpu.render.stats import Stats
from meshgpu.render.submitter import FrameSettings, RendererObjects, Submitter

Batches: TypeAlias = list[list[Request[PreparedModel]]]


class Recording(NamedTuple):
    """A whole frame, which one with the same camera and requests can replay without planning."""

    camera: Camera
    batches: Batches
    commands: CommandBuffer
    culled_parts: int
    culled_instances: int


class History:
    """What a frame leaves for the next."""

    def __init__(self) -> None:
        self.renderables: dict[tuple[PreparedModel, Snapshot, Strategy], Renderable[PreparedModel]] = {}
        self.recording: Recording | None = None


class Frame:
    def __init__(self, objects: RendererObjects, settings: FrameSettings, stats: Stats, before: History) -> None:
        self.batching = settings.batching
        self.waiting: defaultdict[object, list[Request[PreparedModel]]] = defaultdict(list)
        self.turns = count()
        self.before, self.history = before, History()
        self.restyled: set[MaterialSet] = set()
        self._objects, self._settings, self._stats = objects, settings, stats
        self._planned: Batches = []
        self._blended: Batches = []
        self._submitter: Submitter | None = None
        self._problem = ""

    def add(self, renderable: Renderable[PreparedModel], matrices: bytes) -> None:
        if renderable.model.program:
            self.flush()
        turn = next(self.turns)
        batch = renderable.batch_key if renderable.strategy == "batched" else turn
        self.waiting[batch].append((renderable, matrices, turn))
        if renderable.model.program:
            self.flush()  # the caller may change the program's uniforms or textures next

    def flush(self) -> None:
        """Draw the opaque parts that wait."""
        if self.waiting:
            self._submit(self._plan(self._take_waiting(), with_blended=False))

    def finish(self) -> None:
        batches, camera, stats = self._take_waiting(), self._settings.camera, self._stats
        if self._planned:
            self._check_programs()
            return self._submit(self._plan(batches, with_blended=True))
        recording = self.before.recording
        if recording and recording.camera is camera and recording.batches == batches:
            stats.culled_parts, stats.culled_instances = recording.culled_parts, recording.culled_instances
        else:
            commands = self._plan(batches, with_blended=True)
            recording = Recording(camera, batches, commands, stats.culled_parts, stats.culled_instances)
        self.history.recording = recording
        self._submit(recording.commands)

    def close(self) -> None:
        """Restore the caller's state, and free what changed materials no longer use."""
        self.before = History()
        if (self._submitter or self.restyled) and self._objects.device.is_current:
            if self._submitter:
                self._submitter.close()
            for materials in self.restyled:
                materials.free_unused()  # this frame still holds its own, so one that swaps two textures keeps both

    def notice_release(self, buffers: ModelBuffers) -> None:
        if any(batch[0][0].model.buffers is buffers for batch in (*self.waiting.values(), *self._blended)):
            self._problem = f"{buffers.resources.data.name} was released before the frame that draws it ended"

    def _check_programs(self) -> None:
        users = {program.glo: first.name for (first, _, _), *_ in self._blended if (program := first.model.program)}
        for glo, name in users.items():
            if not self._objects.device.gl.IsProgram(glo):
                raise UsageError(f"the program for {name} was released before the frame that draws it ended")

    def _take_waiting(self) -> Batches:
        self._objects.device.enter()
        if self._problem:
            raise UsageError(self._problem)
        batches = list(self.waiting.values())
        self.waiting.clear()
        return batches

    def _plan(self, batches: Batches, *, with_blended: bool) -> CommandBuffer:
        camera, stats = self._settings.camera, self._stats
        opaque = plan_opaque(batches, camera, stats)
        self._planned += batches
        self._blended += [batch for batch in batches if batch[0][0].has_blended_parts]
        blended = plan_blended(self._blended, camera, stats) if with_blended and self._blended else []
        return CommandBuffer(opaque, blended, sort=self.batching)

    def _submit(self, commands: CommandBuffer) -> None:
        if commands.opaque or commands.blended:
            self._submitter = self._submitter or Submitter(self._objects, self._settings, self._stats)
            self._submitter.submit(commands)

"""One frame's requests, from `Renderer.draw` until they are planned and submitted."""

from collections import defaultdict
from itertools import count
from typing import NamedTuple, TypeAlias

import moderngl

from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError
from meshgpu.gpu import gl
from meshgpu.gpu.materials import MaterialSet
from meshgpu.render.command_buffer import CommandBuffer
from meshgpu.render.model_buffers import ModelBuffers
from meshgpu.render.plan.blended import plan_blended
from meshgpu.render.plan.opaque import plan_opaque
from meshgpu.render.plan.props import PropGroups
from meshgpu.render.plan.renderable import MATRIX_BYTES, Renderable, Request, Strategy
from meshgpu.render.prepared import PreparedModel
from meshgpu.render.prop_table import NO_PROPS, PropCommands, PropTable
from meshgpu.render.shading.programs import TABLE_SHADINGS
from meshgpu.render.stats import Stats
from meshgpu.render.submitter import FrameSettings, RendererObjects, Submitter

Batches: TypeAlias = list[list[Request[PreparedModel]]]

_FEWEST_PROPS_WORTH_A_TABLE = 24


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
        self.prop_groups: PropGroups[PreparedModel] | None = None
        self.prop_table: PropTable | None = None
        self.recording: Recording | None = None


class Frame:
    def __init__(self, objects: RendererObjects, settings: FrameSettings, stats: Stats, before: History) -> None:
        self.batching = settings.batching
        self.takes_props = settings.sorts and settings.shading not in TABLE_SHADINGS
        self.props: list[Renderable[PreparedModel]] = []
        self.prop_matrices = bytearray()
        self.turns = count()
        self.before, self.history = before, History()
        self.restyled: set[MaterialSet] = set()
        self.callers_textures: dict[moderngl.Texture, str] = {}
        """With the name of a model that has each."""
        self._objects, self._settings, self._stats = objects, settings, stats
        self._waiting: defaultdict[object, list[Request[PreparedModel]]] = defaultdict(list)
        self._planned: list[object] = []
        self._blended: Batches = []
        self._submitter: Submitter | None = None
        self._problem = ""

    def add(self, renderable: Renderable[PreparedModel], matrices: bytes) -> None:
        if renderable.model.program:
            self.flush()
        turn = next(self.turns)
        batch = renderable.batch_key if renderable.strategy == "batched" else turn
        self._waiting[batch].append((renderable, matrices, turn))
        if renderable.model.program:
            self.flush()  # the caller may change the program's uniforms or textures next

    def flush(self) -> None:
        """Draw the opaque parts that wait."""
        if self._waiting or self.props:
            self._check()
            self._submit(self._plan(with_blended=False))

    def finish(self) -> None:
        self._check()
        if self._planned:
            self._check_programs()
            return self._submit(self._plan(with_blended=True))
        settings, stats, recording = self._settings, self._stats, self.before.recording
        requests = self.prop_matrices, self.props, list(map(tuple, self._waiting.values()))
        if recording and recording.settings == settings and recording.requests == requests:
            stats.culled_parts, stats.culled_instances = recording.culled_parts, recording.culled_instances
            self.history.prop_groups, self.history.prop_table = self.before.prop_groups, self.before.prop_table
        else:
            commands = self._plan(with_blended=True)
            recording = Recording(settings, requests, commands, stats.culled_parts, stats.culled_instances)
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
        pending = [batch[0][0] for batch in (*self._waiting.values(), *self._blended)] + self.props
        if any(renderable.model.buffers is buffers for renderable in pending):
            self._problem = f"{buffers.resources.data.name} was released before the frame that draws it ended"

    def _check_programs(self) -> None:
        users = {program.glo: first.name for (first, _, _), *_ in self._blended if (program := first.model.program)}
        for glo, name in users.items():
            if not self._objects.device.gl.IsProgram(glo):
                raise UsageError(f"the program for {name} was released before the frame that draws it ended")

    def _check(self) -> None:
        self._objects.device.enter()
        if self._problem:
            raise UsageError(self._problem)
        for texture, name in self.callers_textures.items():
            if gl.is_released(texture):
                raise UsageError(f"a moderngl texture of {name} was released before the frame that draws it ended")

    def _plan(self, *, with_blended: bool) -> CommandBuffer:
        camera, stats = self._settings.camera, self._stats
        props = self._plan_props() if self.props else NO_PROPS
        batches = list(self._waiting.values())
        self._waiting.clear()
        self._planned.append(batches)
        opaque = plan_opaque(batches, camera, stats)
        self._blended += [batch for batch in batches if batch[0][0].has_blended_parts]
        blended = plan_blended(self._blended, camera, stats) if with_blended and self._blended else []
        return CommandBuffer(props, opaque, blended, sort=self._settings.sorts)

    def _plan_props(self) -> PropCommands:
        """Those that are drawn more than once join the other requests, to become instances. So do a mere few."""
        queued, content = self.props, bytes(self.prop_matrices)
        self.props, self.prop_matrices = [], bytearray()
        self._planned.append(queued)
        if len(queued) < _FEWEST_PROPS_WORTH_A_TABLE:
            for at, prop in enumerate(queued):
                self._waiting[prop.batch_key].append((prop, content[at * MATRIX_BYTES : (at + 1) * MATRIX_BYTES], 0))
            return NO_PROPS
        groups, table = self.before.prop_groups, self.before.prop_table
        self.history.prop_groups = groups = groups if groups and groups.queued == queued else PropGroups(queued)
        matrices, repeated = groups.split(content)
        for request in repeated:
            self._waiting[request[0].batch_key].append(request)
        if not groups.lone:
            return NO_PROPS
        self.history.prop_table = table = table if table and table.props == groups.lone else PropTable(groups.lone)
        return table.commands(matrices, self._settings.camera, self._stats)

    def _submit(self, commands: CommandBuffer) -> None:
        if commands.draw_calls:
            self._submitter = self._submitter or Submitter(self._objects, self._settings, self._stats)
            self._submitter.submit(commands)

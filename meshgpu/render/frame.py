"""One frame: its draws wait here, and then each pass takes the same steps over them."""

from dataclasses import replace
from typing import NamedTuple

import moderngl

from meshgpu.errors import UsageError
from meshgpu.gpu import gl
from meshgpu.gpu.kept_vertices import KeptVertices
from meshgpu.gpu.materials import MaterialSet
from meshgpu.gpu.resources import ModelResources
from meshgpu.render.plan.calls import merge
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.culling import cull
from meshgpu.render.plan.draw_queue import DrawQueue
from meshgpu.render.plan.gathering import gather
from meshgpu.render.plan.sorting import sort
from meshgpu.render.plan.tables import (
    ALL_PARTS,
    BLENDED,
    BLENDED_PARTS,
    OPAQUE,
    OPAQUE_PARTS,
    OPEN_CASTER,
    OWN_PROGRAM,
    RECEIVER,
    SOLID_CASTER,
    Copies,
    Pass,
)
from meshgpu.render.renderable import Renderable
from meshgpu.render.renderer_objects import RendererObjects
from meshgpu.render.shading.program_settings import ProgramSettings
from meshgpu.render.shadow_lights import ShadowLights
from meshgpu.render.stats import Stats
from meshgpu.render.submitter import Look, Submitter

_CASTER_PASSES = Pass(SOLID_CASTER, ALL_PARTS, "state"), Pass(OPEN_CASTER, ALL_PARTS, "state")
_OWN_PROGRAM_PASS = Pass(OWN_PROGRAM, OPAQUE_PARTS, "given")
_BLENDED_PASS = Pass(BLENDED, BLENDED_PARTS, "depth")


class FrameSettings(NamedTuple):
    camera: Camera
    look: Look
    shadows: ShadowLights | None
    reorders: bool
    """Whether opaque draws may change places, which needs batching and a depth test that decides."""
    is_strict: bool
    """Whether the depth test fails for equal depths, so that no draw can paint over an earlier one."""


class Frame:
    def __init__(self, objects: RendererObjects, settings: FrameSettings) -> None:
        self.queue = DrawQueue()
        self.has_shadows = settings.shadows is not None
        self.stats = Stats()
        self.token = object()
        """Stands for the frame, without keeping its draws alive."""
        self.restyled: set[MaterialSet] = set()
        self.callers_textures: dict[moderngl.Texture, str] = {}
        """With the name of a model that has each."""
        self._objects, self._settings = objects, settings
        self._half_drawn = DrawQueue()
        """Those whose opaque parts have gone out, and whose blended ones wait."""
        self._gone_out: list[DrawQueue] = []
        """Keeps their materials alive until `close`."""
        self._waiting_programs: dict[int, str] = {}
        self._opaque_passes = Pass(OPAQUE, OPAQUE_PARTS, "state" if settings.reorders else "given"), _OWN_PROGRAM_PASS
        self._submitter: Submitter | None = None
        self._kept_vertices: list[KeptVertices] = []
        self._problem = ""
        if not self.has_shadows:
            objects.shadow_maps.forget()

    def add_with_own_program(self, renderable: Renderable, matrices: bytes) -> None:
        """Its opaque parts go out at once, since the caller may change the program's uniforms or buffers next.

        With shadows they may have to wait: to read the maps, or so as not to overtake what does.
        """
        program = renderable.program
        assert program
        waits = self.has_shadows and (program.reads_shadows or not self._settings.is_strict)
        if waits or renderable.passes & BLENDED:
            settings = ProgramSettings(self._objects.device.gl, program.glo, program.own_uniforms)
            renderable = replace(renderable, settings=settings)
            self._waiting_programs[program.glo] = renderable.name
        if waits:
            self.queue.add(renderable, matrices, renderable.passes)
        elif self.has_shadows:  # all else waits for the maps
            self._draw_opaque_parts(DrawQueue([(renderable, matrices, renderable.passes)]), self.queue)
        else:
            self.queue.add(renderable, matrices, renderable.passes)
            self._flush()

    def keep_vertices_of(self, model: ModelResources) -> None:
        """They are about to be rewritten. What cannot be drawn now gets a copy of them."""
        if self.queue and not self.has_shadows:  # for which later draws count too
            self._flush()
        self._objects.device.enter()
        self._kept_vertices.append(kept := KeptVertices(model, self._objects.device))
        for renderables in (self.queue.renderables, self._half_drawn.renderables):
            for at, renderable in enumerate(renderables):
                if renderable.resources is model and model.owns(renderable.vertex_array):
                    renderables[at] = renderable.with_vertex_array(kept.like(renderable.vertex_array))

    def notice_release(self, model: ModelResources) -> None:
        if any(each.resources is model and passes & ~RECEIVER for each, _, passes in (*self._half_drawn, *self.queue)):
            self._problem = f"{model.data.name} was released before the frame that draws it ended"

    def finish(self) -> None:
        self._objects.device.enter()
        for program, name in self._waiting_programs.items():
            if not self._objects.device.gl.IsProgram(program):
                raise UsageError(f"the program for {name} was released before the frame that draws it ended")
        queue = DrawQueue((*self._half_drawn, *self.queue)) if self._half_drawn else self.queue
        self._draw(queue, (*self._opaque_passes, _BLENDED_PASS), self._settings.shadows)

    def close(self) -> None:
        """Restore the caller's state, and free what only this frame needed."""
        device = self._objects.device
        for kept in self._kept_vertices:
            device.when_current(kept.release)
        if device.is_current:
            for materials in self.restyled:
                materials.free_unused()  # this frame still holds its own, so one that swaps two textures keeps both
            if self._submitter:
                self._submitter.close()

    def _flush(self) -> None:
        draws, self.queue = self.queue, DrawQueue()
        self._draw_opaque_parts(draws, self._half_drawn)

    def _draw_opaque_parts(self, draws: DrawQueue, waiting: DrawQueue) -> None:
        """Their blended parts join `waiting`."""
        self._gone_out.append(draws)
        self._draw(draws, self._opaque_passes)
        for renderable, matrices, passes in draws:
            if passes & BLENDED:
                waiting.add(renderable, matrices, BLENDED)

    def _draw(self, draws: DrawQueue, passes: tuple[Pass, ...], shadows: ShadowLights | None = None) -> None:
        self._check()
        objects, (camera, look, *_) = self._objects, self._settings
        if not (draws or look.has_sky):
            return
        self._submitter = submitter = self._submitter or Submitter(objects, camera, look, self.stats)
        copies = gather(draws, joins_draws=self._settings.reorders, table_texels=objects.device.max_table_texels)
        objects.write_pose_tables(copies.pose_tables)
        if shadows:
            self._draw_shadows(submitter, shadows, draws, copies)
        with submitter.into_picture():
            for drawing in passes:
                _draw_pass(submitter, copies, drawing, camera, self.stats)

    def _draw_shadows(self, submitter: Submitter, shadows: ShadowLights, draws: DrawQueue, copies: Copies) -> None:
        """Only the maps that differ from the last frame's."""
        maps, resolution = self._objects.shadow_maps, shadows.resolution(self._objects.device.gl)
        submitter.use_shadows(by_light := shadows.views(copies, self._settings.camera, resolution))
        views = [view for some in by_light.values() for view in some]
        casters = [draw for draw in draws if draw[2] & (SOLID_CASTER | OPEN_CASTER)]
        if self.callers_textures:  # they may have changed, and with them a caster's cut-outs
            maps.forget()
        if stale := maps.stale_layers(resolution, views, casters):
            with submitter.into_shadow_maps():
                for layer in stale:
                    maps.start_layer(layer)
                    camera = views[layer].camera()
                    for drawing in _CASTER_PASSES:
                        _draw_pass(submitter, copies, drawing, camera, Stats())
        maps.remember(views, casters)

    def _check(self) -> None:
        self._objects.device.enter()
        if self._problem:
            raise UsageError(self._problem)
        for texture, name in self.callers_textures.items():
            if gl.is_released(texture):
                raise UsageError(f"a moderngl texture of {name} was released before the frame that draws it ended")


def _draw_pass(submitter: Submitter, copies: Copies, drawing: Pass, camera: Camera, stats: Stats) -> None:
    """Colour and shadows, opaque and blended parts, our programs and the caller's: all go this way."""
    if copies.all_passes & drawing.bit and (rows := cull(copies, drawing, camera, stats)):
        rows = sort(copies, rows, drawing, camera)
        calls = merge(copies, rows, drawing, camera)
        submitter.issue(copies, calls, drawing, camera)
        stats.triangles += calls.triangles

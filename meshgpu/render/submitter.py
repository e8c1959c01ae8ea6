"""The second half of step 4: issues a pass's calls to GL."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

import numpy as np

from meshgpu.data.panorama import Panorama
from meshgpu.geometry.arrays import run_edges
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import BACKDROP_UNIT, ENVIRONMENT_UNIT, INSTANCE_LOCATION, MORPH_UNIT, ROW_LOCATION
from meshgpu.gpu.plain_state import plain_state
from meshgpu.render.gl_state import CallerBindings, CallerRasterizer, StateCache
from meshgpu.render.plan.calls import INSTANCED, SINGLE, Calls
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.shadow_views import ShadowView
from meshgpu.render.plan.tables import SOLID_CASTER, Copies, Pass
from meshgpu.render.renderable import Renderable
from meshgpu.render.renderer_objects import RendererObjects
from meshgpu.render.shading.programs import Program
from meshgpu.render.shading.surfaces import Surface
from meshgpu.render.shading.variants import SHADOW_SETTING, SOLID_SHADINGS, Setting, Switch
from meshgpu.render.stats import Stats
from meshgpu.render.user_draws import UserDraws

_MORPH_UNITS = frozenset({MORPH_UNIT})


class Look(NamedTuple):
    setting: Setting
    panorama: Panorama | None
    has_sky: bool


class Submitter:
    """For one frame, which draws into the picture more than once if it has draws that cannot wait. `close` it."""

    def __init__(self, objects: RendererObjects, camera: Camera, look: Look, stats: Stats) -> None:
        self._objects, self._camera, self._look, self._stats = objects, camera, look, stats
        self._gl = objects.device.gl
        self._picture_setting = self._setting = look.setting
        self._needs_sky = look.has_sky
        self._user_draws = UserDraws(self._gl, camera)
        self._callers = CallerRasterizer(self._gl, wireframe=look.setting.shading == "edges")
        self._bindings = CallerBindings(self._gl)

    def close(self) -> None:
        self._bindings.restore()

    def use_shadows(self, views: dict[int, list[ShadowView]]) -> None:
        """By their light's index."""
        self._objects.blocks.set_shadows(views)
        cascades = max(map(len, views.values()), default=0)
        self._picture_setting = self._objects.programs.with_cascades(self._look.setting, cascades)

    @contextmanager
    def into_shadow_maps(self) -> Iterator[None]:
        self._setting = SHADOW_SETTING
        with plain_state(self._objects.device):
            self._gl.Enable(gl.DEPTH_TEST)
            self._gl.CullFace(gl.BACK)
            try:
                yield
            finally:
                self._callers.restore_faces()

    @contextmanager
    def into_picture(self) -> Iterator[None]:
        objects, panorama, self._setting = self._objects, self._look.panorama, self._picture_setting
        tiles = objects.environments.tiles(panorama) if panorama else None
        objects.blocks.bind(self._camera)
        self._callers.override()
        try:
            if self._needs_sky:
                texture = objects.environments.sky(panorama) if panorama else None
                objects.sky.draw(self._camera, self._setting, texture)
                self._stats.draw_calls += 1
                self._needs_sky = False
            if tiles:
                tiles.use(ENVIRONMENT_UNIT)
                self._gl.BindSampler(ENVIRONMENT_UNIT, 0)
            if Switch.SHADOWS in self._setting.switches:
                objects.shadow_maps.bind()
            yield
        finally:
            self._user_draws.hand_back()
            self._callers.restore()

    def issue(self, copies: Copies, calls: Calls, drawing: Pass, camera: Camera) -> None:
        objects = self._objects
        objects.blocks.bind(camera)
        if calls.instances:
            objects.instance_matrices.write(calls.instances[0].tobytes())
            objects.instance_rows.write(calls.instances[1].tobytes())
        self._state = StateCache(self._gl, self._stats)
        # A solid casts the same shadow without its far faces, unless a spot light is inside it.
        self._culls_casters = drawing.bit == SOLID_CASTER and not camera.is_perspective
        self._stats.draw_calls += len(calls.parts)
        try:
            self._issue(copies, calls, camera.mirrors)
        finally:
            self._state.give_back()

    def _issue(self, copies: Copies, calls: Calls, camera_mirrors: bool) -> None:
        """There may be thousands of calls, so the state is set once for each run, and the plainest call is inline."""
        parts, renderables, draws = calls.parts, copies.renderables, copies.draws.take(calls.copies)
        mirrored = copies.is_mirrored.take(calls.copies) ^ parts["is_mirrored"] ^ camera_mirrors
        edges = run_edges(parts["state"], mirrored, calls.kinds, calls.captures.cumsum())
        by_run = draws, parts["surface"], mirrored, calls.kinds, calls.captures
        runs = zip(*[column[edges[:-1]].tolist() for column in by_run], np.diff(edges).tolist(), strict=True)
        matrices = np.concatenate([parts["node"], copies.matrices.take(calls.copies, axis=0)], axis=1)
        each_call = zip(
            range(len(parts)),
            copies.headers["vertex_array"].take(draws).tolist(),
            matrices.reshape(-1, 32).view("V128").ravel().tolist(),
            parts["index_count"].tolist(),
            parts["index_type"].tolist(),
            map(gl.pointer, parts["offset"].tolist()),
            parts["base_vertex"].tolist(),
            strict=True,
        )
        functions, state, pipeline, bound, binds = self._gl, self._state, None, -1, 0
        bind, set_matrices = functions.BindVertexArray, functions.UniformMatrix4fv
        draw_elements = functions.DrawElementsBaseVertex
        for draw, number, is_mirrored, kind, captures, length in runs:
            surface = renderables[draw].surfaces[number]
            if captures:
                self._capture_backdrop()
            if (wanted := (surface.pipeline, kind, is_mirrored)) != pipeline:
                pipeline = wanted
                program, mode = self._use_pipeline(surface, kind, is_mirrored), gl.MODES[surface.primitive]
                reads_poses = program is not None and program.reads_poses
            state.bind_material(surface.block)
            if program:
                state.bind_textures(surface.textures, program.units)
            for at, array, pair, count, index_type, offset, base_vertex in islice(each_call, length):
                if array != bound:
                    bind(bound := array)
                    binds += 1
                if program is None:
                    self._use_own_program(copies, calls, at)
                else:
                    set_matrices(program.matrices_location, 2, False, pair)
                    if reads_poses:
                        self._bind_poses(copies, calls.copies.item(at))
                        functions.Uniform1i(program.row_location, calls.pose_rows.item(at))
                if kind == SINGLE:
                    draw_elements(mode, count, index_type, offset, base_vertex)
                elif kind == INSTANCED:
                    self._feed_instances(renderables[draws.item(at)], calls.starts.item(at), reads_poses)
                    instances = calls.counts.item(at)
                    functions.DrawElementsInstancedBaseVertex(mode, count, index_type, offset, instances, base_vertex)
                else:
                    self._multi_draw(renderables[draws.item(at)], calls, at, mode, index_type)
        self._stats.vao_binds += binds

    def _use_pipeline(self, surface: Surface, kind: int, is_mirrored: bool) -> Program | None:
        """Set all state but the material's block and textures. None if a program of the caller's draws it."""
        state, setting, samples = self._state, self._setting, 0
        if setting is SHADOW_SETTING:  # a wall blocks light from behind too, as does the far side of what has holes
            state.set_sides(not self._culls_casters or surface.variant.lets_light_through, is_mirrored)
        else:
            state.set_sides(surface.is_double_sided, is_mirrored)
            samples = self._callers.samples if surface.order == "masked" else 0
            self._callers.set_coverage(bool(samples))
            self._callers.set_blending(surface.order == "blended" and setting.shading not in SOLID_SHADINGS)
        if surface.has_own_program:
            return None
        program = self._objects.programs.get(surface.variant, setting)
        state.use_program(program.glo)
        program.set_call(self._gl, kind, samples)
        return program

    def _use_own_program(self, copies: Copies, calls: Calls, at: int) -> None:
        copy, part = calls.copies[at], calls.parts[at]
        renderable = copies.renderables[copies.draws[copy]]
        if renderable.texels:
            self._bind_poses(copies, copy)
        transform = None if calls.kinds[at] == INSTANCED else copies.matrices[copy]
        self._user_draws.prepare(self._state, renderable, part, transform, int(copies.pose_rows[copy]))

    def _bind_poses(self, copies: Copies, copy: int) -> None:
        self._state.bind_pose_table(self._objects.pose_tables[copies.tables.item(copy)])
        if morphs := copies.renderables[copies.draws.item(copy)].resources.morphs:
            self._state.bind_textures([(MORPH_UNIT, morphs.texture.glo, 0)], _MORPH_UNITS)

    def _capture_backdrop(self) -> None:
        if self._setting.shading == "pbr":
            self._state.borrow(self._objects.device.unit(BACKDROP_UNIT))
            self._objects.backdrop.capture(is_linear=Switch.LINEAR_OUTPUT in self._setting.switches)

    def _feed_instances(self, renderable: Renderable, start: int, reads_poses: bool) -> None:
        objects, array = self._objects, renderable.vertex_array
        location = renderable.program.instance_location if renderable.program else INSTANCE_LOCATION
        array.feed_matrices(location, objects.instance_matrices.buffer, start)
        if reads_poses:
            array.feed_integers(ROW_LOCATION, objects.instance_rows.buffer, start, 1)

    def _multi_draw(self, renderable: Renderable, calls: Calls, at: int, mode: int, index_type: int) -> None:
        array, buffers = renderable.vertex_array, renderable.multi_draw_buffers
        assert buffers
        array.feed_integers(ROW_LOCATION, buffers.vertex_rows, 0, 0)
        start, count = calls.starts.item(at), calls.counts.item(at)
        counts, offsets, bases = [column[start : start + count].tobytes() for column in calls.entries]
        if packed := buffers.packed_indices:
            array.use_indices(packed)
            index_type = gl.UNSIGNED_INT
        self._gl.MultiDrawElementsBaseVertex(mode, counts, index_type, offsets, count, bases)
        if packed:
            array.use_indices(None)

"""Issues the GL calls of a frame's command buffers."""

from itertools import islice
from typing import Any, NamedTuple

from meshgpu.data.matrices import IDENTITY_BYTES
from meshgpu.data.panorama import Panorama
from meshgpu.data.rig import Snapshot
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import BACKDROP_UNIT, ENVIRONMENT_UNIT, INSTANCE_LOCATION, MORPH_UNIT, POSE_UNIT, ROW_LOCATION
from meshgpu.gpu.streams import Stream
from meshgpu.render.blended_passes import ModelDraw, Run, Step
from meshgpu.render.command_buffer import CommandBuffer
from meshgpu.render.gl_state import CallerState, StateCache
from meshgpu.render.model_buffers import ModelBuffers
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.renderable import MATRIX_BYTES
from meshgpu.render.plan.shadow_views import ShadowView
from meshgpu.render.prepared import Command, DrawState
from meshgpu.render.prop_table import PropCommands
from meshgpu.render.renderer_objects import RendererObjects
from meshgpu.render.shading.programs import SOLID_SHADINGS, Shading, Variant
from meshgpu.render.stats import Stats
from meshgpu.render.user_draws import UserDraws

_MORPH_UNITS = frozenset({MORPH_UNIT})


class FrameSettings(NamedTuple):
    camera: Camera
    shading: Shading
    light_defines: str
    batching: bool
    sorts: bool
    """Whether opaque draws may change places, which needs a depth test that decides."""
    is_strict: bool
    """Whether the depth test fails for equal depths, so that no draw can paint over an earlier one."""


class Surroundings(NamedTuple):
    panorama: Panorama | None = None
    has_sky: bool = False
    has_shadows: bool = False


class Submitter:
    """For one frame, which submits more than once if it has draws that cannot wait. End it with `close`."""

    def __init__(self, objects: RendererObjects, settings: FrameSettings, around: Surroundings, stats: Stats) -> None:
        self._objects = objects
        self._settings = settings
        self._stats = stats
        self._around = around
        self._light_defines = settings.light_defines
        self._needs_sky = around.has_sky
        self._tiles = objects.environments.tiles(around.panorama) if around.panorama else None
        self._gl = objects.device.gl
        self._callers = CallerState(self._gl, wireframe=settings.shading == "edges")
        self._user_draws = UserDraws(self._gl, settings.camera)
        self._pose_tables: dict[tuple[ModelBuffers, tuple[Snapshot, ...]], Stream] = {}
        self._tables_used: dict[ModelBuffers, int] = {}
        self._needs_fence = False

    def submit(self, commands: CommandBuffer) -> None:
        objects, around = self._objects, self._around
        objects.blocks.write_camera(self._settings.camera)
        objects.blocks.bind()
        self._callers.override()
        try:
            if self._needs_sky:
                self._draw_sky()
            if self._tiles:
                self._tiles.use(ENVIRONMENT_UNIT)
                self._gl.BindSampler(ENVIRONMENT_UNIT, 0)
            if around.has_shadows:
                objects.shadow_maps.bind()
            self._issue_all(commands, self._settings.shading)
        finally:
            self._user_draws.hand_back()
            self._callers.restore_rasterizer()

    def submit_casters(self, commands: CommandBuffer, camera: Camera, *, culls: bool) -> None:
        """Into the shadow map in use. It needs `plain_state` around it."""
        self._objects.blocks.write_camera(camera)
        self._objects.blocks.bind()
        self._gl.Enable(gl.DEPTH_TEST)
        self._gl.CullFace(gl.BACK)
        self._culls_casters = culls
        self._issue_all(commands, "shadow")
        self._callers.restore_faces()

    def use_shadows(self, views: dict[int, list[ShadowView]]) -> None:
        """By their light's index."""
        self._objects.blocks.set_shadows(views)
        most_cascades = max(map(len, views.values()), default=0)
        self._light_defines = self._settings.light_defines + self._objects.variants.cascade_defines(most_cascades)

    def close(self) -> None:
        self._callers.restore_bindings()
        if self._needs_fence:
            self._objects.fence.insert()

    def _draw_sky(self) -> None:
        objects, panorama = self._objects, self._around.panorama
        texture = objects.environments.sky(panorama) if panorama else None
        objects.sky.draw(self._settings.camera, self._settings.light_defines, texture)
        self._stats.draw_calls += 1
        self._needs_sky = False

    def _issue_all(self, commands: CommandBuffer, shading: Any) -> None:
        objects, stats = self._objects, self._stats
        objects.instance_matrices.write(commands.matrices)
        objects.instance_rows.write(commands.rows)
        stats.draw_calls += commands.draw_calls
        stats.triangles += commands.triangles * (shading != "shadow")
        self._commands, self._state, self._vertex_array = commands, StateCache(self._gl, stats), -1
        self._shading, self._uses_coverage = shading, False
        try:
            if commands.props.runs:
                self._issue_props(commands.props)
            self._issue(commands.opaque)
            for run in commands.blended:
                self._issue_run(run)
        finally:
            self._state.give_back()

    def _issue_run(self, run: Run) -> None:
        shading = self._shading
        if run.captures and shading == "pbr":
            self._state.borrow(self._objects.device.unit(BACKDROP_UNIT))
            self._objects.backdrop.capture(is_linear="LINEAR_OUTPUT" in self._settings.light_defines)
        if run.blends and shading not in SOLID_SHADINGS:
            self._callers.start_blending()
        elif shading != "shadow":
            self._callers.stop_blending()
        self._issue(run.steps)

    def _issue_props(self, props: PropCommands) -> None:
        bind, set_matrices = self._gl.BindVertexArray, self._gl.UniformMatrix4fv
        draw_elements, bound, binds = self._gl.DrawElementsBaseVertex, self._vertex_array, 0
        calls = zip(props.vertex_arrays, props.matrices, props.arguments, strict=True)
        for state, length in props.runs:
            variant = self._use_state(state)
            assert variant
            location = variant.matrices_location
            for vertex_array, matrices, arguments in islice(calls, length):
                if vertex_array != bound:
                    bind(bound := vertex_array)
                    binds += 1
                set_matrices(location, 2, False, matrices)
                draw_elements(*arguments)
            variant.matrices = b""
        self._vertex_array = bound
        self._stats.vao_binds += binds

    def _issue(self, steps: list[Step]) -> None:
        """There may be thousands, so the plainest kind is spelled out in the loop."""
        functions = self._gl
        bind, set_matrices = functions.BindVertexArray, functions.UniformMatrix4fv
        state, variant, vertex_array, binds = None, None, self._vertex_array, 0
        for command, draw in steps:
            if command.vertex_array != vertex_array:
                bind(vertex_array := command.vertex_array)
                binds += 1
            if command.state is not state:
                variant = self._use_state(state := command.state)
            if variant is None:
                self._draw_with_user_program(command, draw)
            elif command.call.kind == "multi":
                self._draw_multi(variant, command, draw)
                state = None
            elif variant.reads_poses or draw.is_instanced:
                self._draw_from_buffers(variant, command, draw)
            else:
                variant.matrices = matrices = draw.renderable.pose.placed_bytes[command.node] + draw.matrices
                set_matrices(variant.matrices_location, 2, False, matrices)
                functions.DrawElementsBaseVertex(*command.arguments)
        self._vertex_array = vertex_array
        self._stats.vao_binds += binds

    def _use_state(self, state: DrawState) -> Variant | None:
        cache = self._state
        cache.bind_material(state.block)
        is_shadow = self._shading == "shadow"
        if is_shadow:  # a wall blocks light from behind too, and so does the far side of a solid with holes
            cache.set_sides(not self._culls_casters or state.is_masked or state.order != "opaque", state.is_mirrored)
        else:
            cache.set_sides(state.is_double_sided, state.is_mirrored)
        defines, samples = state.defines, state.is_masked and not is_shadow and self._callers.samples
        if bool(samples) != self._uses_coverage:
            self._uses_coverage = bool(samples)
            self._callers.set_coverage(self._uses_coverage)
        if defines is None:
            return None
        if samples:
            defines += f" SAMPLES={samples}"
        variant = self._objects.variants.get(self._shading, self._light_defines, defines)
        cache.use_program(variant.glo)
        cache.bind_textures(state.textures, variant.units)
        return variant

    def _draw_from_buffers(self, variant: Variant, command: Command, draw: ModelDraw) -> None:
        """Its matrices come from the pose table, from the instance buffer, or from both."""
        self._place(variant, command, draw)
        self._draw(command, draw, INSTANCE_LOCATION)

    def _place(self, variant: Variant, command: Command, draw: ModelDraw) -> None:
        node = IDENTITY_BYTES if variant.reads_poses else draw.renderable.pose.placed_bytes[command.node]
        if (matrices := node + (IDENTITY_BYTES if draw.is_instanced else draw.matrices)) != variant.matrices:
            variant.matrices = matrices
            self._gl.UniformMatrix4fv(variant.matrices_location, 2, False, matrices)
        if variant.reads_poses and (row := command.row + self._bind_poses(draw)) != variant.row:
            variant.row = row
            self._gl.Uniform1i(variant.row_location, row)

    def _draw_multi(self, variant: Variant, command: Command, draw: ModelDraw) -> None:
        model, cache, multi_draw = draw.renderable.model, self._state, self._gl.MultiDrawElementsBaseVertex
        self._place(variant, command, draw)
        model.vertex_array.feed_integers(ROW_LOCATION, model.buffers.vertex_rows(), 0, 0)
        if packed := model.draw_list.packed:
            model.vertex_array.use_indices(model.buffers.packed_indices(packed))
        multi_draw(*command.arguments)
        block = command.state.block
        for follower in command.followers:
            if follower.state.block != block:
                cache.bind_material(block := follower.state.block)
            cache.bind_textures(follower.state.textures, variant.units)
            multi_draw(*follower.arguments)
        if packed:
            model.vertex_array.use_indices(None)

    def _draw_with_user_program(self, command: Command, draw: ModelDraw) -> None:
        program = draw.renderable.model.program
        assert program
        row = command.row + self._bind_poses(draw) if program.reads_poses else 0
        self._user_draws.prepare(self._state, command.call, draw, row)
        self._draw(command, draw, program.instance_location)

    def _draw(self, command: Command, draw: ModelDraw, instance_location: int) -> None:
        model, call, commands, objects = draw.renderable.model, command.call, self._commands, self._objects
        array = model.vertex_array
        if draw.is_instanced:
            instances = len(draw.matrices) // MATRIX_BYTES
            array.feed_matrices(instance_location, objects.instance_matrices.buffer, commands.first_matrix[draw])
            if draw.poses:
                array.feed_integers(ROW_LOCATION, objects.instance_rows.buffer, commands.first_row[draw], 1)
        elif call.kind == "repeated":
            instances = call.span.stop - call.span.start
            array.feed_integers(ROW_LOCATION, objects.instance_rows.buffer, commands.first_row[call], 1)
        else:
            return self._gl.DrawElementsBaseVertex(*command.arguments)
        mode, count, index_type, offset, base_vertex = command.arguments
        self._gl.DrawElementsInstancedBaseVertex(mode, count, index_type, offset, instances, base_vertex)

    def _bind_poses(self, draw: ModelDraw) -> int:
        """Returns where a single copy's pose starts in the table."""
        buffers, poses = draw.renderable.model.buffers, draw.poses or (draw.renderable.pose,)
        resources = buffers.resources
        if (stream := self._pose_tables.get((buffers, poses))) is None:
            # Each gets a buffer of its own, so none is written after a draw of this frame has read it.
            number = self._tables_used[buffers] = self._tables_used.get(buffers, -1) + 1
            table = buffers.poses(number, poses, self._objects.fence)
            stream = self._pose_tables[buffers, poses] = table.stream
            self._needs_fence |= table.is_worth_patching and draw.renderable.is_posed
        self._state.bind_table(POSE_UNIT, stream)
        if resources.morphs:
            self._state.bind_textures([(MORPH_UNIT, resources.morphs.texture.glo, 0)], _MORPH_UNITS)
        return 0 if draw.is_instanced else int(draw.pose_numbers[0]) * resources.pose_table.pose_texels

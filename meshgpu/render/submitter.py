"""Issues the GL calls for one `Call` of one batch, with the state and data that it needs."""

from collections.abc import Callable
from contextlib import ExitStack
from itertools import pairwise
from typing import NamedTuple

import moderngl
import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import IDENTITY
from meshgpu.gpu.device import Device
from meshgpu.gpu.pose_table import first_rows, morph_texels
from meshgpu.gpu.streams import Stream
from meshgpu.gpu.textures import TextureSet
from meshgpu.render.gl_state import State, Stats
from meshgpu.render.plan.camera import Camera
from meshgpu.render.plan.culling import Batch
from meshgpu.render.plan.draw_list import Call, Plan
from meshgpu.render.prepared import Drawable
from meshgpu.render.shading import programs
from meshgpu.render.shading.surfaces import Surface
from meshgpu.render.shading.user_program import CustomProgram


class Frame(NamedTuple):
    """What stays the same for all of a frame."""

    device: Device
    variants: programs.Variants
    stand_ins: TextureSet
    blocks: dict[int, moderngl.Buffer]
    """By binding."""
    camera: Camera
    stats: Stats
    shading: programs.Shading
    has_lights: bool
    batching: bool


class Crowd(NamedTuple):
    """Copies of a batch that one instanced call draws: a range of the streams of matrices and pose rows."""

    matrices: Stream
    pose_rows: Stream | None
    first: int
    copies: int
    mirrored: bool


class Submitter:
    def __init__(self, frame: Frame, state: State, undo: ExitStack) -> None:
        """`undo` gets what puts the caller's programs back as they were."""
        self._undo = undo
        self._connected: set[CustomProgram] = set()
        self.frame = frame
        self._state = state
        self._gl = frame.device.gl
        self._stats = frame.stats
        self._streams: dict[tuple[str, object], Stream] = {}
        self._streams_used: dict[tuple[str, Drawable], int] = {}
        self._batch: Batch | None = None
        self._custom_batch: Batch | None = None
        self._materials = self._pose_texels = 0

        shading = f"SHADING_{frame.shading.upper()}"
        self._features = f"{shading} {'PUNCTUAL_LIGHTS' * frame.has_lights}"
        if frame.shading == "submeshes":  # only the table knows which submesh a vertex is of
            self._features += " POSE_TABLE"

    def crowds(self, batch: Batch, copies: Array | slice, edges: list[int]) -> list[Crowd]:
        """Send the matrices of `copies`, in that order, and cut them into crowds at `edges`."""
        key = object()
        matrices = self._stream("instances", batch.drawable, key, None, lambda: batch.matrices[copies])
        pose_rows = None
        if len(batch.poses) > 1:
            rows = (batch.pose_of[copies] * batch.drawable.pose_table.pose_texels).astype(np.int32)
            pose_rows = self._stream("instance poses", batch.drawable, key, None, lambda: rows)
        mirrored = batch.mirrored[copies]
        return [Crowd(matrices, pose_rows, start, end - start, bool(mirrored[start])) for start, end in pairwise(edges)]

    def draw_copy(self, batch: Batch, copy: int, plan: Plan, calls: list[Call]) -> None:
        """Draw `calls` of `plan` for one copy."""
        pose, matrix = batch.pose_index(copy), batch.matrices[copy]
        mirrored, transform = bool(batch.mirrored[copy]), matrix.tobytes()
        array, functions, stats = batch.vertex_array, self._gl, self._stats
        self._enter(batch)
        for call in calls:
            surface = self._use_material(batch, call, mirrored)
            if batch.custom:
                self._use_custom(batch, call, surface, pose, matrix)
            else:
                self._use_variant(batch, call, surface, pose, "").set_transform(transform)
            if call.kind == "single":
                array._use_indices(None)
                functions.DrawElementsBaseVertex(*call.arguments)
            elif call.kind == "multi":
                self._feed_multi_draw(batch)
                functions.MultiDrawElementsBaseVertex(*call.arguments)
            else:
                rows = self._stream("placement rows", batch.drawable, plan, plan, lambda: plan.rows)
                array._feed_integers(programs.ROW_LOCATION, rows.buffer, call.start, 1)
                array._use_indices(None)
                functions.DrawElementsInstancedBaseVertex(*call.arguments)
            stats.triangles += call.triangles
        stats.draw_calls += len(calls)
        array._use_indices(None)

    def draw_crowd(self, batch: Batch, crowd: Crowd, call: Call) -> None:
        """Draw a single placement for many copies."""
        self._enter(batch)
        surface = self._use_material(batch, call, crowd.mirrored)
        location = programs.INSTANCE_LOCATION
        if batch.custom:
            location = batch.custom.instance_location
            self._use_custom(batch, call, surface, 0, IDENTITY)
        elif crowd.pose_rows:
            self._use_variant(batch, call, surface, 0, "INSTANCED POSE_TABLE ROW_INPUT")
            batch.vertex_array._feed_integers(programs.ROW_LOCATION, crowd.pose_rows.buffer, crowd.first, 1)
        else:
            self._use_variant(batch, call, surface, 0, "INSTANCED")
        batch.vertex_array._feed_matrices(location, crowd.matrices.buffer, crowd.first)
        *range_of_indices, base_vertex = call.arguments
        self._gl.DrawElementsInstancedBaseVertex(*range_of_indices, crowd.copies, base_vertex)
        self._stats.draw_calls += 1
        self._stats.triangles += call.triangles * crowd.copies

    def _enter(self, batch: Batch) -> None:
        if batch is not self._batch:
            self._batch, self._pose_texels = batch, 0
            self._materials = self._kept(batch.drawable, "materials", batch.look, lambda: batch.look.blocks).buffer.glo
            self._state.bind_vertex_array(batch.vertex_array.glo)

    def _use_material(self, batch: Batch, call: Call, mirrored: bool) -> Surface:
        look = batch.look
        surface = look.surfaces[call.surface]
        self._state.bind_material(self._materials, look.block_offsets[call.surface], look.block_size)
        self._state.set_sides(surface.is_double_sided, call.mirrored != mirrored)
        return surface

    def _feed_multi_draw(self, batch: Batch) -> None:
        drawable, packed = batch.drawable, batch.draw_list.packed
        rows = self._kept(drawable, "vertex rows", True, lambda: first_rows(drawable.model.data))
        batch.vertex_array._feed_integers(programs.ROW_LOCATION, rows.buffer, 0, 0)
        if packed:
            batch.vertex_array._use_indices(self._kept(drawable, "packed indices", packed, packed.content).buffer)

    def _use_variant(self, batch: Batch, call: Call, surface: Surface, pose: int, placing: str) -> programs.Variant:
        variant = self.frame.variants.get((self._features, surface.features, call.features, placing))
        self._state.use_program(variant.glo)
        self._state.bind_textures(surface.bindings, variant.units)
        if variant.reads_poses:
            variant.set_row(call.row + self._bind_poses(batch, pose))
        else:
            variant.set_node(batch.poses[pose].placed[call.placement].tobytes())
        return variant

    def _use_custom(self, batch: Batch, call: Call, surface: Surface, pose: int, transform: Array) -> None:
        custom, state = batch.custom, self._state
        assert custom
        bindings = custom.bindings(surface, batch.drawable.model._textures, self.frame.stand_ins)
        state.use_program(custom.glo)
        if custom not in self._connected:
            self._connected.add(custom)
            self._undo.enter_context(custom.connected(self._gl))
            if batch.custom_settings:
                self._undo.callback(custom.settings(self._gl).restore)
        if batch.custom_settings and batch is not self._custom_batch:
            batch.custom_settings.restore()
        self._custom_batch = batch
        state.forget_active_unit()  # restoring settings changes it, and so does making a texture
        state.bind_textures(bindings, custom.connections.units)
        if custom.reads_poses:
            custom.fill(self._gl, self.frame.camera, transform, call.row + self._bind_poses(batch, pose))
        else:
            custom.fill(self._gl, self.frame.camera, batch.poses[pose].placed[call.placement] @ transform, 0)

    def _bind_poses(self, batch: Batch, pose: int) -> int:
        """Returns where the pose starts in the table."""
        if not self._pose_texels:
            drawable, table, data = batch.drawable, batch.drawable.pose_table, batch.drawable.model.data
            self._pose_texels = table.pose_texels
            poses = self._stream("poses", drawable, batch, batch.poses, lambda: table.texels(batch.poses))
            self._state.bind_table(programs.POSE_UNIT, poses)
            if data.morph_positions is not None:
                morphs = self._kept(drawable, "morph targets", True, lambda: morph_texels(data))
                self._state.bind_table(programs.MORPH_UNIT, morphs)
        return pose * self._pose_texels

    def _stream(
        self, purpose: str, drawable: Drawable, user: object, source: object, make: Callable[[], Array]
    ) -> Stream:
        """A stream of `user`'s own. In a frame like the last it is the same one, and so needs no upload."""
        if (stream := self._streams.get((purpose, user))) is None:
            number = self._streams_used[purpose, drawable] = self._streams_used.get((purpose, drawable), -1) + 1
            stream = self._streams[purpose, user] = drawable.stream(purpose, number)
            if source is None or stream.source != source:
                stream.source = source
                self._stats.uploaded_bytes += stream.write(np.ascontiguousarray(make()))
        return stream

    def _kept(self, drawable: Drawable, purpose: str, source: object, make: Callable[[], Array]) -> Stream:
        """The model's one stream for a purpose, filled again only when `source` is another."""
        stream = drawable.stream(purpose)
        if stream.source is not source:
            stream.source = source
            self._stats.uploaded_bytes += stream.write(make(), remember=purpose == "materials")
        return stream

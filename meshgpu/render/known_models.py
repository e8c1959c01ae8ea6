"""What a renderer keeps for each model that it has drawn, and keeping that up to date."""

import weakref
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.records import MORPHED_ATTRIBUTES
from meshgpu.data.rig import Snapshot
from meshgpu.data.watchers import MaterialWatcher
from meshgpu.gpu.device import Device
from meshgpu.gpu.materials import UploadedMaterial
from meshgpu.gpu.model import Model, resources_of
from meshgpu.gpu.user_program import UserProgram
from meshgpu.render.frame import Frame
from meshgpu.render.multi_draw_buffers import MultiDrawBuffers
from meshgpu.render.part_order import PartOrder
from meshgpu.render.parts import Parts, Source
from meshgpu.render.plan.solids import is_solid
from meshgpu.render.plan.tables import OPEN_CASTER, RECEIVER, SOLID_CASTER
from meshgpu.render.renderable import Renderable
from meshgpu.render.renderer_objects import RendererObjects
from meshgpu.render.shading.surfaces import Surface, in_drawing_order, surface_of, surfaces_on
from meshgpu.render.shading.variants import Variant

_MOST_PARTS_LEFT_UNMERGED = 8
_ORDERS_KEPT = 4


class Style(NamedTuple):
    """The renderer's settings that a model's parts depend on."""

    batching: bool = True
    needs_pose_table: bool = False


class KnownModels:
    def __init__(self, objects: RendererObjects) -> None:
        self.objects = objects
        self.by_id: dict[int, KnownModel] = {}
        """By `id(model)`, which is several times quicker than a dictionary of weak keys."""
        self.frame: Frame | None = None
        self.style = Style()

    def use_style(self, style: Style) -> None:
        if style != self.style:
            self.style = style
            for known in list(self.by_id.values()):
                known.is_stale = True

    def refreshed(self, model: Model) -> "KnownModel":
        if (known := self.by_id.get(id(model))) is None:
            known = self.by_id[id(model)] = KnownModel(model, self)
        known.refresh()
        return known

    def release(self) -> None:
        for known in list(self.by_id.values()):
            known.resources.observers.discard(known)
            known.on_release()


class KnownModel(MaterialWatcher):
    def __init__(self, model: Model, owner: KnownModels) -> None:
        super().__init__()
        self.resources = resources_of(model)
        self.resources.check_usable()
        self.data = self.resources.data
        self.at_rest: Renderable | None = None
        """None if the model places nothing."""
        self.last_frame: object = None
        self._owner, self._model_id = owner, id(model)
        by_id, key = owner.by_id, id(model)
        self._reference = weakref.ref(model, lambda _: by_id.pop(key, None))
        self._uploaded: tuple[UploadedMaterial, ...] = ()
        self._surfaces: dict[UploadedMaterial, Surface] = {}
        self._orders: dict[object, PartOrder] = {}
        self._parts: dict[tuple[Style, bool], Parts] = {}
        self._own_parts: weakref.WeakKeyDictionary[UserProgram, Parts] = weakref.WeakKeyDictionary()
        self._multi_draw_buffers: MultiDrawBuffers | None = None
        self._caster = 0
        self.resources.observers.add(self)

    @property
    def _device(self) -> Device:
        return self._owner.objects.device

    def refresh(self) -> None:
        resources, frame = self.resources, self._owner.frame
        self.data = data = resources.data
        if is_foreign := self._device is not resources.device:
            resources.check_usable()
        resources.vertex_array(self._device)  # refuses an unrelated context
        materials = resources.materials.current(data)
        if is_restyled := materials is not self._uploaded:
            morphed = [name for name in MORPHED_ATTRIBUTES if getattr(data, name) is not None]
            attributes = [*resources.vertex_layout.slots, *morphed]
            self._surfaces = {each: self._surfaces.get(each) or surface_of(each, attributes) for each in materials}
            self._uploaded = materials
            self._parts.clear()
            self._own_parts.clear()
        if len(data.nodes.placements):
            self.at_rest = self.renderable(None)
        if is_restyled and frame:
            frame.restyled.add(resources.materials)
        elif is_restyled:
            resources.materials.free_unused()
        if frame:
            frame.callers_textures |= dict.fromkeys(resources.materials.callers_textures, data.name)
        self.watch(data)
        # Another context, or the caller's own texture, may end at any time. So those are checked at every draw.
        self.is_stale = is_foreign or bool(resources.materials.callers_textures)

    def renderable(self, pose: Snapshot | None, *, is_faded: bool = False) -> Renderable:
        """None stands for the rest pose."""
        if (parts := self._parts.get(key := (self._owner.style, is_faded))) is None:
            parts = self._parts[key] = self._new_parts(None, is_faded)
        return parts.renderable(geometry_of(self.data).rest if pose is None else pose)

    def renderable_with(self, program: UserProgram, pose: Snapshot | None) -> Renderable:
        """A new one for each draw, so that draws under different uniforms never share a call."""
        rest = geometry_of(self.data).rest
        program.warn_if_pose_is_lost(self.resources, pose := rest if pose is None else pose, rest)
        if (parts := self._own_parts.get(program)) is None:
            parts = self._own_parts[program] = self._new_parts(program, False)
        return replace(parts.renderable(pose), program=program, kind=object())

    def most_poses_together(self) -> int:
        """How many poses one renderable can have: those that fit into a pose table, if its parts read one."""
        return max(self._device.max_table_texels // self.resources.pose_table.pose_texels, 1) if self._merges() else 1

    def shadow_passes(self, casts: bool) -> int:
        if casts and not self._caster:
            self._caster = SOLID_CASTER if is_solid(self.data) else OPEN_CASTER
        return RECEIVER | (self._caster if casts else 0)

    def variants(self) -> Iterator[Variant]:
        """All that its materials can ask for: on any part that can have them, faded or not."""
        data, reads_table = self.data, self._merges() or self._owner.style.needs_pose_table
        for index, is_skinned in {(index, skin >= 0) for _, index, skin in data.nodes.placements.tolist()}:
            submesh = data.submeshes[index]
            for material in {submesh.material, *submesh.variant_materials}:
                for is_faded in (False, True):
                    surface = self._surfaces[self._uploaded[material]]
                    yield from (s.variant for s in surfaces_on(submesh, is_skinned, surface, reads_table, is_faded))

    def before_update(self) -> None:
        if (frame := self._owner.frame) and frame.token is self.last_frame:
            frame.keep_vertices_of(self.resources)
        for parts in (*self._parts.values(), *self._own_parts.values()):
            parts.vertices_moved()
        self.is_stale = True
        self._caster = OPEN_CASTER  # finding out after each update would cost more than it saves

    def on_release(self) -> None:
        owner = self._owner
        if owner.by_id.get(self._model_id) is self:
            del owner.by_id[self._model_id]
        if owner.frame and owner.frame.token is self.last_frame:
            owner.frame.notice_release(self.resources)
        owner.objects.shadow_maps.forget()  # or they would keep the model's arrays in memory
        if self._multi_draw_buffers:
            self.resources.when_in_reach(self._multi_draw_buffers.release)

    def _merges(self) -> bool:
        return self._owner.style.batching and _is_worth_a_pose_table(self.data)

    def _new_parts(self, program: UserProgram | None, is_faded: bool) -> Parts:
        """A user's shader may move vertices anywhere, so its parts are neither culled nor merged."""
        resources, data, style = self.resources, self.data, self._owner.style
        surfaces = [self._surfaces[material] for material in self._uploaded]
        if program:
            textures = (program.textures(material, resources.materials) for material in self._uploaded)
            surfaces = list(map(Surface.for_own_program, surfaces, textures))
        if merges := not program and self._merges():
            self._multi_draw_buffers = self._multi_draw_buffers or MultiDrawBuffers(resources.device, data)
        buffers = self._multi_draw_buffers if merges else None
        distinct, numbers = in_drawing_order(surfaces, is_faded)
        if (order := self._orders.get(key := (numbers, data.variant, merges))) is None:
            if len(self._orders) == _ORDERS_KEPT:
                self._orders.clear()
            order = self._orders[key] = PartOrder(data, numbers, buffers.packed_starts if buffers else None)
        reads_table = merges or style.needs_pose_table
        drawn = [
            surfaces_on(data.submeshes[submesh], is_skinned, distinct[surface], reads_table, is_faded)
            for surface, submesh, is_skinned in order.kinds
        ]
        array = resources.vertex_array(self._device, program.inputs_for(resources) if program else frozenset())
        source = Source(resources, self._uploaded, array, buffers, style.batching and not program)
        return Parts(source, order, drawn, program)


def _is_worth_a_pose_table(data: ModelData) -> bool:
    """Reading it costs each vertex a little, and lets parts and differently posed copies share calls."""
    moves = data.skins or data.animations or data.morph_positions is not None
    return bool(moves) or len(data.nodes.placements) > _MOST_PARTS_LEFT_UNMERGED

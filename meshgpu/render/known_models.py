"""What a renderer keeps for each model that it has drawn, and keeping that up to date."""

import weakref
from dataclasses import replace

from meshgpu.data.material import LATEST_STAMP, Material
from meshgpu.data.model_data import geometry_of
from meshgpu.data.records import MORPHED_ATTRIBUTES
from meshgpu.data.rig import Snapshot
from meshgpu.gpu.device import Device
from meshgpu.gpu.model import Model, resources_of
from meshgpu.gpu.user_program import UserProgram
from meshgpu.render.frame import Frame, History
from meshgpu.render.model_buffers import ModelBuffers
from meshgpu.render.plan.draw_list import DrawList
from meshgpu.render.plan.props import prop_calls
from meshgpu.render.plan.renderable import MATRIX_BYTES, Draw, Renderable, Strategy
from meshgpu.render.plan.solids import is_solid
from meshgpu.render.prepared import PreparedModel
from meshgpu.render.shading.program_settings import ProgramSettings
from meshgpu.render.shading.surfaces import Surfaces


class KnownModels:
    def __init__(self, device: Device) -> None:
        self.device = device
        self.by_id: dict[int, KnownModel] = {}
        """By `id(model)`, which is several times quicker than a dictionary of weak keys."""
        self.frame: Frame | None = None
        self.history = History()

    def refreshed(self, model: Model, frame: Frame) -> "KnownModel":
        if (known := self.by_id.get(id(model))) is None:
            known = self.by_id[id(model)] = KnownModel(model, self)
        known.refresh(frame)
        return known

    def release(self) -> None:
        for known in list(self.by_id.values()):
            known.resources.observers.discard(known)
            known.on_release()


class KnownModel:
    """It is up to date while `checked_at` is the latest stamp and `materials` equal `checked_materials`."""

    __slots__ = (
        *(
            "checked_at",
            "materials",
            "checked_materials",
            "at_rest",
            "prop",
            "last_turns",
            "resources",
            "geometry",
            "is_tinted",
        ),
        *("_owner", "_model_id", "_watch", "_buffers", "_prepared", "_faded", "_is_updated", "_is_solid"),
    )

    def __init__(self, model: Model, owner: KnownModels) -> None:
        self.resources = resources_of(model)
        self.resources.check_usable()
        self.geometry = geometry_of(self.resources.data)
        self.checked_at: object = None
        self.materials: list[Material] = []
        """The model's own list."""
        self.checked_materials: list[Material] = []
        self.at_rest: Renderable[PreparedModel] | None = None
        """For batching. None if the model places nothing."""
        self.prop: Renderable[PreparedModel] | None = None
        """The same, if the model is a prop."""
        self.last_turns: object = None
        """The `turns` of the last frame that drew it."""
        self._owner, self._model_id = owner, id(model)
        by_id, key = owner.by_id, id(model)
        self._watch = weakref.ref(model, lambda _: by_id.pop(key, None))
        self._buffers = ModelBuffers(self.resources)
        self._prepared: PreparedModel | None = None
        self._faded: PreparedModel | None = None
        self._is_updated = False
        self._is_solid: bool | None = None
        self.is_tinted = False
        self.resources.observers.add(self)

    def refresh(self, frame: Frame) -> None:
        resources, before, device = self.resources, self._prepared, self._owner.device
        stamp, data = LATEST_STAMP[0], resources.data
        if device is not resources.device:
            resources.check_usable()
            stamp = None  # its own context may end at any time, so this is checked for every draw
        array = before.vertex_array if before else resources.vertex_array(device)  # refuses an unrelated context
        materials = resources.materials.current(data)
        if resources.materials.callers_textures:
            stamp = None  # likewise
            frame.callers_textures |= dict.fromkeys(resources.materials.callers_textures, data.name)
        if before is None or materials is not before.surfaces.materials:
            morphed = [name for name in MORPHED_ATTRIBUTES if getattr(data, name) is not None]
            surfaces = Surfaces(
                materials, [*resources.vertex_layout.slots, *morphed], before.surfaces if before else None
            )
            is_same_order = before and (surfaces.numbers, data.variant) == (
                before.draw_list.surfaces,
                before.draw_list.variant,
            )
            draw_list = before.draw_list if before and is_same_order else DrawList(data, surfaces.numbers)
            self._prepare(PreparedModel(self._buffers, array, surfaces, draw_list, is_tinted=self.is_tinted))
            frame.restyled.add(resources.materials)
        elif self._is_updated:
            self._prepare(replace(before))
        self.checked_at, self.materials, self.checked_materials = stamp, data.materials, list(data.materials)

    def allow_tints(self, frame: Frame) -> None:
        """It also holds for the copies that `frame` has queued, so that they can share calls with the tinted ones."""
        assert self._prepared
        self.is_tinted = True
        self._prepared.allow_tints()
        self._list_prop_commands()
        frame.forget_plans()

    def renderable(self, pose: Snapshot, frame: Frame, *, is_faded: bool = False) -> Renderable[PreparedModel]:
        """The same object as in the last frame, if nothing has changed."""
        if self.at_rest and pose is self.at_rest.pose and frame.batching and not is_faded:
            return self.at_rest
        prepared = self._faded_twin() if is_faded else self._prepared
        assert prepared
        strategy: Strategy = "batched" if frame.batching else "as given"
        key = prepared, pose, strategy
        found = frame.history.renderables.get(key) or frame.before.renderables.get(key)
        found = found or Renderable(prepared, self.geometry, prepared.draw_list, pose, strategy)
        frame.history.renderables[key] = found
        return found

    def renderable_with(self, program: UserProgram, pose: Snapshot, frame: Frame) -> Renderable[PreparedModel]:
        """A user's shader may move vertices anywhere, so this is neither culled nor merged."""
        prepared, device = self._prepared, self._owner.device
        assert prepared
        array = self.resources.vertex_array(device, program.inputs_for(self.resources))
        program.warn_if_pose_is_lost(self.resources, pose, self.geometry.rest)
        waits = len(prepared.draw_list.blended) or frame.holds_back(program)
        settings = ProgramSettings(device.gl, program.own_uniforms) if waits else None
        model = PreparedModel(self._buffers, array, prepared.surfaces, prepared.draw_list, program, settings)
        strategy: Strategy = "instanced" if program.instance_location >= 0 else "one by one"
        return Renderable(model, self.geometry, prepared.draw_list, pose, strategy)

    def queue_shadows(self, frame: Frame, pose: Snapshot, solid: bytes, faded: bytes, casts: bool) -> None:
        shadows = frame.shadows
        assert shadows
        if casts and self._is_solid is None:
            self._is_solid = is_solid(self.resources.data)
        queue = (shadows.solid_casters if self._is_solid else shadows.open_casters) if casts else shadows.mere_receivers
        if self.prop and pose is self.prop.pose and len(solid) == MATRIX_BYTES and frame.takes_props:
            queue.props.append(self.prop)
            queue.prop_matrices += solid
        elif self.at_rest and solid:
            queue.add(self.renderable(pose, frame), solid, next(frame.turns))
        if self.at_rest and faded:
            queue.add(self.renderable(pose, frame, is_faded=True), faded, next(frame.turns))

    def before_update(self) -> None:
        if (frame := self._owner.frame) and frame.turns is self.last_turns:
            frame.flush()
        self.checked_at, self._is_updated = None, True
        self._is_solid = False  # finding out after each update would cost more than it saves

    def on_release(self) -> None:
        owner = self._owner
        if owner.by_id.get(self._model_id) is self:
            del owner.by_id[self._model_id]
        if owner.frame and owner.frame.turns is self.last_turns:
            owner.frame.notice_release(self._buffers)
        owner.history = History()  # or it would keep the model's arrays in memory
        self.resources.when_in_reach(self._buffers.release)

    def _prepare(self, prepared: PreparedModel) -> None:
        self.geometry = geometry_of(self.resources.data)
        self._prepared, self._faded, self._is_updated = prepared, None, False
        if len(self.geometry.nodes.placements):
            self.at_rest = Renderable(prepared, self.geometry, prepared.draw_list, self.geometry.rest, "batched")
        self._list_prop_commands()

    def _list_prop_commands(self) -> None:
        self.prop = None
        if self.at_rest and (calls := prop_calls(self.at_rest)):
            self.prop, prepared = self.at_rest, self.at_rest.model
            prepared.prop_commands = prepared.sortable_commands(Draw(self.at_rest, calls, b"", False))

    def _faded_twin(self) -> PreparedModel:
        assert self._prepared
        if self._faded is None:
            surfaces = Surfaces(self._prepared.surfaces.materials, self._prepared.surfaces.attributes, None, True)
            self._faded = replace(
                self._prepared, surfaces=surfaces, draw_list=DrawList(self.resources.data, surfaces.numbers)
            )
        return self._faded

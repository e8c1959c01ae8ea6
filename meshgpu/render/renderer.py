"""`Renderer`: takes a frame's draws, and issues them when the frame ends."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, get_args
from weakref import WeakKeyDictionary

import moderngl
import numpy as np

from meshgpu.data.material import LATEST_STAMP
from meshgpu.data.pose import Pose, snapshot_of
from meshgpu.data.transforms import IDENTITY, MatrixLike, as_transform, as_transforms, transform_bytes
from meshgpu.errors import UsageError, check_choice
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.model import Model
from meshgpu.gpu.streams import Stream
from meshgpu.gpu.textures import TextureSet
from meshgpu.render import programs
from meshgpu.render.batch import Batch, settle
from meshgpu.render.camera import Camera
from meshgpu.render.custom import CustomProgram, restore_values
from meshgpu.render.drawable import Drawable
from meshgpu.render.lights import Lighting, pack_lighting
from meshgpu.render.passes import draw_blended, draw_opaque
from meshgpu.render.programs import Shading
from meshgpu.render.state import State, Stats
from meshgpu.render.submitter import Frame, Submitter

_IDENTITY_BYTES = IDENTITY.tobytes()


class Renderer:
    """Draws models into the framebuffer in use.

    `shading`, `batching` and `lighting` may be changed between frames. `stats` describes the last frame.
    With `batching=False`, every placed submesh is one base-vertex draw and nothing is culled.
    """

    def __init__(self, ctx: moderngl.Context | None = None, *, shading: Shading = "pbr", batching: bool = True) -> None:
        check_choice("shading", shading, get_args(Shading))
        self.shading = shading
        self.batching = batching
        self.lighting = Lighting()
        self.stats = Stats()
        self._device = device = Device.of(ctx)
        device.enter()
        for name, source in programs.glsl_includes().items():
            device.ctx.includes.setdefault(name, source)
        self._variants = programs.Variants(device)
        self._stand_ins = TextureSet(device, [])
        self._camera_block = device.buffer("meshgpu camera", programs.block_layout("camera").size, dynamic=True)
        self._lights_block = Stream(device, "meshgpu lights")
        self._customs: WeakKeyDictionary[Any, dict[object, CustomProgram]] = WeakKeyDictionary()
        self._frame: Frame | None = None
        self._queued: dict[object, Batch] = {}
        self._plain: dict[Model, Batch] = {}
        """Each model's queued batch for the rest pose."""
        self._blended: list[Batch] = []
        self._restyled: set[Drawable] = set()
        self._is_released = False

    @contextmanager
    def frame(self, view: MatrixLike, projection: MatrixLike) -> Iterator[None]:
        """The block to `draw` in. The picture is complete when it ends, and GL's state is as it was."""
        if self._is_released or self._frame:
            raise UsageError("the renderer has been released" if self._is_released else "frames cannot be nested")
        check_choice("shading", self.shading, get_args(Shading))
        self._device.enter()
        camera, lights = Camera(view, projection), pack_lighting(self.lighting)
        self.stats = Stats()
        self._camera_block.write(camera.block)
        self.stats.uploaded_bytes = len(camera.block)
        if lights != self._lights_block.source:
            self._lights_block.source = lights
            self.stats.uploaded_bytes += self._lights_block.write(np.frombuffer(lights, np.int32))
        settings = self.shading, bool(self.lighting.lights), self.batching
        self._frame = Frame(self._device, self._variants, self._stand_ins, camera, self.stats, *settings)
        try:
            yield
            self._flush(self._frame, is_last=True)
        finally:
            for drawable in self._restyled:
                drawable.drop_spare_textures()
            self._frame, self._queued, self._plain, self._blended, self._restyled = None, {}, {}, [], set()

    def draw(
        self,
        model: Model,
        transform: MatrixLike | None = None,
        *,
        instances: MatrixLike | None = None,
        pose: Pose | None = None,
        program: moderngl.Program | None = None,
        attributes: Mapping[str, str] | None = None,
    ) -> None:
        """Draw `model`, with its matrices, pose and materials as they are now.

        Args:
            transform: (4, 4) from model space to the world.
            instances: (N, 4, 4) for N copies, applied before `transform`.
            pose: from `model.data.pose()`; the rest pose if None.
            program: your own shader, in place of the built-in one.
            attributes: what the program's inputs mean, such as `{"a_pos": "positions"}`.
        """
        batch = self._plain.get(model) if pose is instances is program is attributes is None else None
        if batch and transform is not None and batch.look is (drawable := batch.drawable).look:
            # One more copy, which must cost no more than a draw call.
            if drawable.checked_at is LATEST_STAMP[0] and drawable.checked_materials == model.data.materials:
                batch.chunks.append(transform_bytes(transform, "transform"))
                batch.chunk_poses.append(model.data._rig.rest)
                return

        frame = self._frame
        if frame is None:
            raise UsageError("draw belongs inside `with renderer.frame(view, projection):`")
        drawable = self._drawable(model)
        snapshot = snapshot_of(model.data, pose)
        if instances is None:
            matrices = _IDENTITY_BYTES if transform is None else transform_bytes(transform, "transform")
        else:
            matrices = _many_matrices(instances, transform)
        custom = None if program is None and attributes is None else self._custom(program, attributes or {})
        if not matrices or not len(snapshot.visible):
            return

        key = (drawable.look, snapshot.signature) if frame.batching and not custom else object()
        if (batch := self._queued.get(key)) is None:
            inputs = custom.inputs_for(model) if custom else model._inputs
            array = model._vertex_array(self._device, inputs)
            batch = Batch(drawable, array, instances is not None, custom)
            self._queued[key] = batch
        batch.chunks.append(matrices)
        batch.chunk_poses.append(snapshot)
        if frame.batching and pose is None:
            self._plain[model] = batch
        if custom:
            # The caller may change the program's uniforms or textures next, so this cannot wait.
            self._flush(frame, is_last=False)

    def release(self) -> None:
        """Free the programs and buffers. Safe to call twice; models stay usable with other renderers."""
        if not self._is_released:
            self._is_released = True
            for owned in (self._variants, self._stand_ins, self._camera_block, self._lights_block):
                self._device.when_current(owned.release)

    def __enter__(self) -> "Renderer":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def _drawable(self, model: Model) -> Drawable:
        if not isinstance(model, Model):
            raise UsageError(f"draw takes a Model from load_model, not a {type(model).__name__}")
        model._check_usable()
        if model._device is not self._device:
            model._vertex_array(self._device, model._inputs)  # refuses an unrelated context before any GL work
        drawable: Drawable | None = model._drawable
        if drawable is None:
            drawable = model._drawable = Drawable(model)
        if drawable.refresh():
            self._restyled.add(drawable)
        return drawable

    def _custom(self, program: moderngl.Program | None, attributes: Mapping[str, str]) -> CustomProgram:
        if not isinstance(program, moderngl.Program) or gl.is_released(program):
            raise UsageError("program must be a moderngl.Program that has not been released; attributes= needs one")
        known = self._customs.setdefault(program, {})
        key = frozenset(attributes.items())
        if key not in known:
            known[key] = CustomProgram(program, attributes)
        return known[key]

    def _flush(self, frame: Frame, *, is_last: bool) -> None:
        queued, self._queued, self._plain = list(self._queued.values()), {}, {}
        for batch in (*queued, *(self._blended if is_last else ())):
            if batch.drawable.model._is_released:
                raise UsageError(f"{batch.drawable.model.data.name} was released before the frame that draws it ended")
        # A custom shader may move vertices anywhere, so its models are never culled.
        customs = [queued.pop()] if queued and queued[-1].custom else []
        batches = settle(queued, frame.camera, frame.stats, cull=frame.batching)
        batches += settle(customs, frame.camera, frame.stats, cull=False)
        self._blended += [batch for batch in batches if len(batch.draw_list.blended)]

        self._camera_block.bind_to_uniform_block(programs.CAMERA_BINDING)
        self._lights_block.buffer.bind_to_uniform_block(programs.LIGHTS_BINDING)
        with State(self._device.gl, frame.stats, wireframe=frame.shading == "edges") as state:
            submitter = Submitter(frame, state)
            for batch in batches:
                draw_opaque(submitter, batch)
            if is_last and self._blended:
                latest = [custom.own_values() for custom in {batch.custom for batch in self._blended} if custom]
                state.start_blending()
                draw_blended(submitter, self._blended)
                for values in latest:
                    restore_values(values)


def _many_matrices(instances: MatrixLike, transform: MatrixLike | None) -> bytes:
    matrices = as_transforms(instances, "instances")
    return (matrices if transform is None else matrices @ as_transform(transform, "transform")).tobytes()

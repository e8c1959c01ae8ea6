"""`Renderer`: takes a frame's draws, and issues them when the frame ends."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, get_args
from weakref import WeakKeyDictionary

import moderngl
import numpy as np

from meshgpu.data.material import LATEST_STAMP
from meshgpu.data.matrices import MatrixLike, as_transform, as_transforms, transform_bytes
from meshgpu.data.model_data import geometry_of
from meshgpu.data.pose import Pose, snapshot_of
from meshgpu.errors import UsageError, check_choice
from meshgpu.geometry.transforms import IDENTITY
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.model import Model
from meshgpu.gpu.streams import Stream
from meshgpu.gpu.textures import TextureSet
from meshgpu.render.frame import Queue
from meshgpu.render.gl_state import Stats
from meshgpu.render.plan.camera import Camera
from meshgpu.render.shading import programs
from meshgpu.render.shading.lights import Lighting, pack_lighting
from meshgpu.render.shading.programs import Shading
from meshgpu.render.shading.user_program import CustomProgram
from meshgpu.render.submitter import Frame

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
        self._queue: Queue | None = None
        self._is_released = False

    @contextmanager
    def frame(self, view: MatrixLike, projection: MatrixLike) -> Iterator[None]:
        """The block to `draw` in. The picture is complete when it ends, and GL's state is as it was."""
        if self._is_released or self._queue:
            raise UsageError("the renderer has been released" if self._is_released else "frames cannot be nested")
        check_choice("shading", self.shading, get_args(Shading))
        device = self._device
        device.enter()
        is_reversed = device.gl.integer(gl.DEPTH_FUNC) in (gl.GREATER, gl.GEQUAL)
        camera = Camera(view, projection, is_reversed, clamps_depth=bool(device.gl.integer(gl.DEPTH_CLAMP)))
        lights = pack_lighting(self.lighting)
        self.stats = Stats(uploaded_bytes=len(camera.block))
        self._camera_block.write(camera.block)
        if lights != self._lights_block.source:
            self._lights_block.source = lights
            self.stats.uploaded_bytes += self._lights_block.write(np.frombuffer(lights, np.int32))
        blocks = {programs.CAMERA_BINDING: self._camera_block, programs.LIGHTS_BINDING: self._lights_block.buffer}
        settings = self.shading, bool(self.lighting.lights), self.batching
        self._queue = queue = Queue(
            Frame(device, self._variants, self._stand_ins, blocks, camera, self.stats, *settings)
        )
        try:
            yield
            queue.flush(is_last=True)
        finally:
            self._queue = None
            queue.close()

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
        queue = self._queue
        if queue is None:
            raise UsageError("draw belongs inside `with renderer.frame(view, projection):`")
        if not isinstance(model, Model):
            raise UsageError(f"draw takes a Model from load_model, not a {type(model).__name__}")
        is_plain = pose is None and instances is None and program is None and attributes is None
        batch = queue.resting.get(model) if is_plain else None
        if (  # one more copy of a queued model, which must cost no more than a draw call
            batch
            and transform is not None
            and batch.look is (drawable := batch.drawable).look
            and drawable.checked_at is LATEST_STAMP[0]
            and drawable.checked_materials == model.data.materials
        ):
            batch.chunks.append(transform_bytes(transform, "transform"))
            batch.chunk_poses.append(batch.chunk_poses[-1])
            return

        model._check_drawable(self._device)
        snapshot = snapshot_of(pose, geometry_of(model.data))
        if instances is None:
            matrices = _IDENTITY_BYTES if transform is None else transform_bytes(transform, "transform")
        else:
            matrices = _many_matrices(instances, transform)
        custom = None if program is None and attributes is None else self._custom(program, attributes or {})
        if matrices and len(snapshot.visible):
            queue.add(model, matrices, snapshot, instances is not None, custom)

    def release(self) -> None:
        """Free the programs and buffers. Safe to call twice; models stay usable with other renderers."""
        if self._queue:
            raise UsageError("a renderer cannot be released inside its own frame")
        if not self._is_released:
            self._is_released = True
            for owned in (self._variants, self._stand_ins, self._camera_block, self._lights_block):
                self._device.when_current(owned.release)

    def __enter__(self) -> "Renderer":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def _custom(self, program: moderngl.Program | None, attributes: Mapping[str, str]) -> CustomProgram:
        if not isinstance(program, moderngl.Program) or gl.is_released(program):
            raise UsageError("program must be a moderngl.Program that has not been released; attributes= needs one")
        if not self._device.gl.IsProgram(program.glo):
            raise UsageError("the program belongs to an unrelated OpenGL context")
        known = self._customs.setdefault(program, {})
        key = frozenset(attributes.items())
        if key not in known:
            known[key] = CustomProgram(program, attributes)
        return known[key]


def _many_matrices(instances: MatrixLike, transform: MatrixLike | None) -> bytes:
    matrices = as_transforms(instances, "instances")
    return (matrices if transform is None else matrices @ as_transform(transform, "transform")).tobytes()

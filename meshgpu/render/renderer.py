"""`Renderer`: takes a frame's draws, and issues them when the frame ends."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, Literal, get_args

import moderngl

from meshgpu.data.material import LATEST_STAMP
from meshgpu.data.matrices import IDENTITY_BYTES, MatrixLike, as_transform, as_transforms, transform_bytes
from meshgpu.data.pose import Pose, snapshot_of
from meshgpu.errors import UsageError, check_choice
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.model import Model
from meshgpu.gpu.user_program import UserProgram, user_program
from meshgpu.render.frame import Frame
from meshgpu.render.known_models import KnownModels
from meshgpu.render.plan.camera import Camera, projection_bytes
from meshgpu.render.renderer_objects import RendererObjects
from meshgpu.render.shading.lights import Lighting, lighting_members, shadowed_lights
from meshgpu.render.shading.programs import DATA_SHADINGS, SKY_SHADINGS, Shading
from meshgpu.render.shading.sources import register_includes
from meshgpu.render.shadow_pass import ShadowPass
from meshgpu.render.stats import Stats
from meshgpu.render.submitter import FrameSettings, Surroundings
from meshgpu.render.tints import tinted

Output = Literal["srgb", "linear"]

_OUTPUTS = get_args(Output)
_NO_TINT = (1, 1, 1)


class Renderer:
    """Draws models into the framebuffer in use.

    `shading`, `batching`, `output` and `lighting` may be changed between frames. `stats` describes the last frame.
    `output="linear"` writes light as it is, for a float framebuffer: not tone-mapped, encoded or clamped.
    With `batching=False`, every placed submesh is one base-vertex draw and nothing is culled.
    """

    _shadings = get_args(Shading)
    _further_defines = ""

    def __init__(
        self,
        ctx: moderngl.Context | None = None,
        *,
        shading: Shading = "pbr",
        batching: bool = True,
        output: Output = "srgb",
    ) -> None:
        check_choice("shading", shading, self._shadings)
        check_choice("output", output, _OUTPUTS)
        self.output = output
        self.shading = shading
        self.batching = batching
        self.lighting = Lighting()
        self.stats = Stats()
        self._device = device = Device.of(ctx)
        device.enter()
        register_includes(device.ctx.includes)
        self._objects = RendererObjects(device)
        self._models = KnownModels(device)
        self._camera: Camera | None = None
        self._checked_programs: set[UserProgram] = set()
        self._is_released = False

    def frame(self, view: MatrixLike, projection: MatrixLike) -> AbstractContextManager[None]:
        """The block to `draw` in. The picture is complete when it ends, and GL's state is as it was."""
        return _Block(partial(self._begin, view, projection), self._end)

    def draw(
        self,
        model: Model,
        transform: MatrixLike | None = None,
        *,
        instances: MatrixLike | None = None,
        pose: Pose | None = None,
        program: moderngl.Program | None = None,
        attributes: Mapping[str, str] | None = None,
        tint: Any = None,
        casts_shadows: bool = True,
    ) -> None:
        """Draw `model`, with its matrices, pose and materials as they are now.

        Args:
            transform: (4, 4) from model space to the world.
            instances: (N, 4, 4) for N copies, applied before `transform`.
            pose: from `model.data.pose()`; the rest pose if None.
            program: your own shader, in place of the built-in one.
            attributes: what the program's inputs mean, such as `{"a_pos": "positions"}`.
            tint: linear RGB or RGBA that multiplies the base colour, or (N, 3) or (N, 4) for N instances.
                An alpha below 1 makes a copy blend, whatever its materials say.
            casts_shadows: False for what is only to receive them.
        """
        models = self._models
        frame, known = models.frame, models.by_id.get(id(model))
        if frame is None:
            raise UsageError("draw belongs inside `with renderer.frame(view, projection):`")
        if known is None or known.checked_at is not LATEST_STAMP[0] or known.materials != known.checked_materials:
            known = models.refreshed(model, frame)
        known.last_turns = frame.turns
        if instances is not None:
            matrices = _many_matrices(instances, transform)
        else:
            matrices = IDENTITY_BYTES if transform is None else transform_bytes(transform, "transform")

        if program is not None or attributes is not None:
            if tint is not None:
                raise UsageError("tint is for the built-in shader; with program=, set a uniform of your own")
            own, snapshot = self._user_program(program, attributes), snapshot_of(pose, known.geometry)
            if known.at_rest and matrices:
                frame.add(known.renderable_with(own, snapshot, frame), matrices)
            if frame.shadows:
                known.queue_shadows(frame, snapshot, matrices, b"", casts_shadows)
            return
        faded = b""
        if tint is not None or known.is_tinted:
            matrices, faded = tinted(matrices, _NO_TINT if tint is None else tint)
            if not known.is_tinted:
                known.allow_tints(frame)
            if faded and known.at_rest:
                frame.add(known.renderable(snapshot_of(pose, known.geometry), frame, is_faded=True), faded)
        if frame.shadows:
            known.queue_shadows(frame, snapshot_of(pose, known.geometry), matrices, faded, casts_shadows)
        if known.prop and matrices and pose is None and instances is None and frame.takes_props:
            queue = frame.queue
            queue.props.append(known.prop)
            queue.prop_matrices += matrices
        else:
            snapshot = snapshot_of(pose, known.geometry)
            if known.at_rest and matrices:
                frame.add(known.renderable(snapshot, frame), matrices)

    def release(self) -> None:
        """Free the programs and buffers. Safe to call twice; models stay usable with other renderers."""
        if self._models.frame:
            raise UsageError("a renderer cannot be released inside its own frame")
        if not self._is_released:
            self._is_released = True
            self._models.release()
            self._device.when_current(self._objects.release)

    def __enter__(self) -> "Renderer":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def _begin(self, view: MatrixLike, projection: MatrixLike) -> None:
        models = self._models
        if self._is_released or models.frame:
            raise UsageError("the renderer has been released" if self._is_released else "frames cannot be nested")
        if self.shading not in self._shadings or self.output not in _OUTPUTS:
            check_choice("shading", self.shading, self._shadings)
            check_choice("output", self.output, _OUTPUTS)
        self._device.enter()
        depth_function, self._streamed_before = self._device.gl.integer(gl.DEPTH_FUNC), self._device.streamed_bytes
        camera = self._camera_for(view, projection, depth_function in (gl.GREATER, gl.GEQUAL))
        lighting, is_linear = self.lighting, self.output == "linear"
        self._objects.blocks.set_lights(lighting_members(lighting, is_linear))
        self._checked_programs.clear()
        shadowed = shadowed_lights(lighting) if lighting.lights and self.shading == "pbr" else {}
        shadows = ShadowPass(shadowed, lighting, camera) if shadowed else None
        has_sky = bool(lighting.sky) and self.shading in SKY_SHADINGS
        around = Surroundings(lighting.environment_map, has_sky, bool(shadowed))
        defines = self._objects.variants.light_defines(lighting) + self._further_defines
        defines += " SHADOWS" * bool(shadowed) + " LINEAR_OUTPUT" * is_linear
        sorts, is_strict = self.batching and depth_function != gl.ALWAYS, depth_function in (gl.LESS, gl.GREATER)
        settings = FrameSettings(camera, self.shading, defines, self.batching, sorts, is_strict)
        self._objects.environments.free_forgotten()
        models.frame = Frame(self._objects, settings, around, shadows, models.history)
        self.stats = models.frame.stats

    def _end(self, is_complete: bool) -> None:
        models, frame = self._models, self._models.frame
        assert frame
        try:
            if is_complete:
                frame.finish()
        finally:
            models.frame, models.history = None, frame.history
            frame.close()
            self.stats.uploaded_bytes = self._device.streamed_bytes - self._streamed_before

    def _camera_for(self, view: MatrixLike, projection: MatrixLike, is_reversed: bool) -> Camera:
        """The same object as in the last frame, if it has not moved."""
        clamps_depth = bool(self._device.gl.integer(gl.DEPTH_CLAMP))
        arguments = transform_bytes(view, "view"), projection_bytes(projection), is_reversed, clamps_depth
        if self._camera is None or self._camera.arguments != arguments:
            self._camera = Camera(*arguments)
        return self._camera

    def _user_program(self, program: moderngl.Program | None, attributes: Mapping[str, str] | None) -> UserProgram:
        own = user_program(program, attributes)
        if own not in self._checked_programs:
            if not self._device.gl.IsProgram(own.glo):
                raise UsageError("the program belongs to an unrelated OpenGL context")
            self._checked_programs.add(own)
        return own


class TransparentRenderer(Renderer):
    """For a picture with a transparent background, where coloured glass must show its colour over nothing."""

    _further_defines = " OVER_NOTHING"


class DataRenderer(Renderer):
    """Draws numbers into a float target, with every surface solid. A copy's tint has its id as red."""

    _shadings = DATA_SHADINGS


class _Block:
    """What `contextlib.contextmanager` would make, in a third of the time."""

    def __init__(self, begin: Callable[[], None], end: Callable[[bool], None]) -> None:
        self._begin, self._end = begin, end

    def __enter__(self) -> None:
        self._begin()

    def __exit__(self, error: object, *_: object) -> None:
        self._end(error is None)


def _many_matrices(instances: MatrixLike, transform: MatrixLike | None) -> bytes:
    matrices = as_transforms(instances, "instances")
    return (matrices if transform is None else matrices @ as_transform(transform, "transform")).tobytes()

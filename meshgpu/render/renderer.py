"""`Renderer`: takes a frame's draws, and issues them when the frame ends."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from itertools import product
from typing import Any, Literal, get_args

import moderngl

from meshgpu.data.matrices import IDENTITY_BYTES, MatrixLike, finite_transform_bytes, transform_bytes
from meshgpu.data.model_data import geometry_of
from meshgpu.data.pose import Pose, snapshot_of
from meshgpu.data.poses import Poses, crowd_of
from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError, check_choice
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.model import Model
from meshgpu.gpu.user_program import UserProgram, user_program
from meshgpu.render.crowds import queue_crowd
from meshgpu.render.frame import Frame, FrameSettings
from meshgpu.render.gl_state import CallerBindings
from meshgpu.render.known_models import KnownModel, KnownModels, Style
from meshgpu.render.plan.camera import Camera, projection_bytes
from meshgpu.render.plan.shadow_views import MOST_CASCADES
from meshgpu.render.plan.tables import MATRIX_BYTES
from meshgpu.render.renderer_objects import RendererObjects
from meshgpu.render.shading.lights import Lighting, lighting_members, shadowed_lights
from meshgpu.render.shading.sources import register_includes
from meshgpu.render.shading.variants import DATA_SHADINGS, SHADOW_SETTING, SKY_SHADINGS, TABLE_SHADINGS, Shading, Switch
from meshgpu.render.shadow_lights import ShadowLights
from meshgpu.render.stats import Stats
from meshgpu.render.submitter import Look
from meshgpu.render.tints import placed_instances, tinted, untinted, untinted_instances, with_tints

Output = Literal["srgb", "linear"]

_OUTPUTS = get_args(Output)


class Renderer:
    """Draws models into the framebuffer in use.

    `shading`, `batching`, `output` and `lighting` may be changed between frames. `stats` describes the last frame.
    `output="linear"` writes light as it is, for a float framebuffer: not tone-mapped, encoded or clamped.
    With `batching=False`, every placed submesh is one base-vertex draw and nothing is culled.
    """

    _shadings = get_args(Shading)
    _switches = Switch.NONE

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
        self._models = KnownModels(self._objects)
        self._checked_programs: set[UserProgram] = set()
        self._is_released = False

    def frame(self, view: MatrixLike, projection: MatrixLike) -> AbstractContextManager[None]:
        """The block to `draw` in. The picture is complete when it ends, and GL's state is as it was."""
        return _Block(lambda: self._frame(view, projection))

    def prepare(self, models: Model | Iterable[Model]) -> None:
        """Compile all shaders that drawing `models` can need, and prefilter the environment map.

        Call it between frames, once `shading`, `batching`, `output` and `lighting` are set.
        """
        objects, (look, shadows) = self._objects, self._take_up_settings("prepare belongs between frames")
        settings = {look.setting}
        if shadows:
            settings = {SHADOW_SETTING, *(objects.programs.with_cascades(look.setting, n) for n in (1, MOST_CASCADES))}
        bindings = CallerBindings(self._device.gl)
        try:
            for model in models if isinstance(models, Iterable) and not isinstance(models, str) else [models]:
                known = self._models.refreshed(model)
                known.shadow_passes(casts=bool(shadows))
                for variant, setting in product(set(known.variants()), settings):
                    objects.programs.get(variant, setting)
            if look.panorama:
                objects.environments.tiles(look.panorama)
            if look.has_sky:
                objects.sky.shader(look.setting)
            if look.has_sky and look.panorama:
                objects.environments.sky(look.panorama)
        finally:
            bindings.restore()

    def draw(
        self,
        model: Model,
        transform: MatrixLike | None = None,
        *,
        instances: MatrixLike | None = None,
        pose: Pose | Poses | None = None,
        program: moderngl.Program | None = None,
        attributes: Mapping[str, str] | None = None,
        tint: Any = None,
        casts_shadows: bool = True,
    ) -> None:
        """Draw `model`, with its matrices, pose and materials as they are now.

        Args:
            transform: (4, 4) from model space to the world.
            instances: (N, 4, 4) for N copies, applied before `transform`.
            pose: from `model.data.pose()`, or one for each instance from `model.data.poses()`; the rest pose if None.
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
        if known is None or known.is_stale or known.materials != known.seen_materials:
            known = models.refreshed(model)
        known.last_frame = frame.token
        if instances is not None:
            matrices = untinted_instances(instances, transform)
        else:
            matrices = IDENTITY_BYTES if transform is None else untinted(transform)
        snapshot = None if pose is None else _snapshot_for(pose, known, len(matrices) // MATRIX_BYTES)
        passes = known.shadow_passes(casts_shadows) if frame.has_shadows else 0

        if program is not None or attributes is not None:
            if tint is not None:
                raise UsageError("tint is for the built-in shader; with program=, set a uniform of your own")
            own = self._user_program(program, attributes)
            if known.at_rest and matrices:
                _draw_with(own, frame, known, snapshot, _as_given(transform, instances), passes)
        elif snapshot is not None and isinstance(pose, Poses):
            copies = with_tints(matrices, (1, 1, 1) if tint is None else tint)
            if known.at_rest and matrices:
                queue_crowd(frame.queue, known, snapshot, copies, passes)
        else:
            if tint is not None:
                matrices, faded = tinted(matrices, tint)
                if known.at_rest and faded:
                    renderable = known.renderable(snapshot, is_faded=True)
                    frame.queue.add(renderable, faded, renderable.passes | passes)
            if known.at_rest and matrices:
                renderable = known.at_rest if snapshot is None else known.renderable(snapshot)
                frame.queue.add(renderable, matrices, renderable.passes | passes)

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

    @contextmanager
    def _frame(self, view: MatrixLike, projection: MatrixLike) -> Iterator[None]:
        look, shadows = self._take_up_settings("frames cannot be nested")
        device, streamed_before = self._device, self._device.streamed_bytes
        depth_function, clamps_depth = map(device.gl.integer, (gl.DEPTH_FUNC, gl.DEPTH_CLAMP))
        is_reversed, is_strict = depth_function in (gl.GREATER, gl.GEQUAL), depth_function in (gl.LESS, gl.GREATER)
        camera = Camera(transform_bytes(view, "view"), projection_bytes(projection), is_reversed, bool(clamps_depth))
        reorders = bool(self.batching) and depth_function != gl.ALWAYS
        self._checked_programs.clear()
        self._models.frame = frame = Frame(self._objects, FrameSettings(camera, look, shadows, reorders, is_strict))
        self.stats = frame.stats
        try:
            yield
            frame.finish()
        finally:
            self._models.frame = None
            frame.close()
            frame.stats.uploaded_bytes = device.streamed_bytes - streamed_before

    def _take_up_settings(self, if_in_a_frame: str) -> tuple[Look, ShadowLights | None]:
        if self._is_released or self._models.frame:
            raise UsageError("the renderer has been released" if self._is_released else if_in_a_frame)
        if self.shading not in self._shadings or self.output not in _OUTPUTS:
            check_choice("shading", self.shading, self._shadings)
            check_choice("output", self.output, _OUTPUTS)
        self._device.enter()
        objects, lighting, switches = self._objects, self.lighting, self._switches
        objects.blocks.set_lights(lighting_members(lighting, self.output == "linear"))
        objects.environments.free_forgotten()
        self._models.use_style(Style(bool(self.batching), self.shading in TABLE_SHADINGS))
        if shadowed := shadowed_lights(lighting) if lighting.lights and self.shading == "pbr" else {}:
            switches |= Switch.SHADOWS
        if self.output == "linear":
            switches |= Switch.LINEAR_OUTPUT
        setting = objects.programs.setting_for(self.shading, switches, lighting)
        look = Look(setting, lighting.environment_map, bool(lighting.sky) and self.shading in SKY_SHADINGS)
        return look, ShadowLights(shadowed, lighting) if shadowed else None

    def _user_program(self, program: moderngl.Program | None, attributes: Mapping[str, str] | None) -> UserProgram:
        own = user_program(program, attributes)
        if own not in self._checked_programs:
            if not self._device.gl.IsProgram(own.glo):
                raise UsageError("the program belongs to an unrelated OpenGL context")
            self._checked_programs.add(own)
        return own


class TransparentRenderer(Renderer):
    """For a picture with a transparent background, where coloured glass must show its colour over nothing."""

    _switches = Switch.OVER_NOTHING


class DataRenderer(Renderer):
    """Draws numbers into a float target, with every surface solid. A copy's tint has its id as red."""

    _shadings = DATA_SHADINGS


class _Block:
    """It can be entered again, which one from `contextmanager` cannot."""

    def __init__(self, make: Callable[[], AbstractContextManager[None]]) -> None:
        self._make = make

    def __enter__(self) -> None:
        (entered := self._make()).__enter__()
        self._entered = entered

    def __exit__(self, *error: Any) -> None:
        self._entered.__exit__(*error)


def _snapshot_for(pose: Pose | Poses, known: KnownModel, copies: int) -> Snapshot:
    if isinstance(pose, Poses):
        return crowd_of(pose, geometry_of(known.data), copies, "instances").snapshot
    return snapshot_of(pose, geometry_of(known.data))


def _draw_with(
    program: UserProgram, frame: Frame, known: KnownModel, pose: Snapshot | None, matrices: bytes, shadow_passes: int
) -> None:
    """A user's shader knows one pose at a time. The model casts the shadow of its plain shape."""
    if pose is not None and pose.is_crowd:
        for copy, start in enumerate(range(0, len(matrices), MATRIX_BYTES)):
            _draw_with(program, frame, known, pose[copy], matrices[start : start + MATRIX_BYTES], shadow_passes)
        return
    frame.add_with_own_program(known.renderable_with(program, pose), matrices)
    if shadow_passes:
        frame.queue.add(known.renderable(pose), matrices, shadow_passes)


def _as_given(transform: MatrixLike | None, instances: MatrixLike | None) -> bytes:
    """A user's shader gets whole matrices, with no tint in them."""
    if instances is not None:
        return placed_instances(instances, transform).tobytes()
    return IDENTITY_BYTES if transform is None else finite_transform_bytes(transform, "transform")

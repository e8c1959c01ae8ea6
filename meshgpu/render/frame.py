"""One frame's draws, from `draw` until they are issued."""

from contextlib import ExitStack
from itertools import count

from meshgpu.data.model_data import geometry_of
from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError
from meshgpu.gpu.model import Model
from meshgpu.render.gl_state import State
from meshgpu.render.plan.culling import Batch, settle
from meshgpu.render.plan.opaque import draw_blended, draw_opaque
from meshgpu.render.prepared import Drawable
from meshgpu.render.shading.user_program import CustomProgram
from meshgpu.render.submitter import Frame, Submitter


class Queue:
    def __init__(self, frame: Frame) -> None:
        self.resting: dict[Model, Batch] = {}
        """Waiting batches of opaque models in their rest pose, which a further copy can simply join."""
        self._frame = frame
        self._waiting: dict[object, Batch] = {}
        self._blended: list[Batch] = []
        self._all: list[Batch] = []
        self._restyled: set[Drawable] = set()
        self._turns = count()

    def add(
        self, model: Model, matrices: bytes, pose: Snapshot, is_instanced: bool, custom: CustomProgram | None
    ) -> None:
        frame = self._frame
        drawable: Drawable = model._drawable or Drawable(model)
        model._drawable = drawable
        if drawable.refresh():
            self._restyled.add(drawable)
        key = (drawable.look, pose.signature) if frame.batching and not custom else object()
        if (batch := self._waiting.get(key)) is None:
            array = model._vertex_array(frame.device, custom.inputs_for(model) if custom else model._inputs)
            batch = self._waiting[key] = Batch(drawable, array, is_instanced, custom)
            self._all.append(batch)
            model._before_update = self.flush
        batch.chunks.append(matrices)
        batch.chunk_poses.append(pose)
        if len(batch.draw_list.blended):
            batch.chunk_turns.append(next(self._turns))
            batch.custom_settings = custom.settings(frame.device.gl) if custom else None
        elif frame.batching and pose is geometry_of(model.data).rest:
            self.resting[model] = batch
        else:
            self.resting.pop(model, None)  # a further copy takes the pose of the batch's last
        if custom:
            self.flush()  # the caller may change the program's uniforms or textures next

    def flush(self, *, is_last: bool = False) -> None:
        """Draw the opaque parts that wait and, at the end of the frame, all blended ones."""
        frame, waiting = self._frame, list(self._waiting.values())
        self._waiting, self.resting = {}, {}
        frame.device.enter()
        for batch in (*waiting, *(self._blended if is_last else ())):
            model = batch.drawable.model
            if model._is_released or (batch.custom and not frame.device.gl.IsProgram(batch.custom.glo)):
                raise UsageError(f"{model.data.name} or its program was released before the frame that draws it ended")
        # A custom shader may move vertices anywhere, so its models are never culled.
        customs = [waiting.pop()] if waiting and waiting[-1].custom else []
        batches = settle(waiting, frame.camera, frame.stats, cull=frame.batching)
        batches += settle(customs, frame.camera, frame.stats, cull=False)
        self._blended += [batch for batch in batches if batch.chunk_turns]

        for binding, buffer in frame.blocks.items():
            buffer.bind_to_uniform_block(binding)
        with State(frame.device.gl, frame.stats, wireframe=frame.shading == "edges") as state, ExitStack() as undo:
            submitter = Submitter(frame, state, undo)
            for batch in batches:
                draw_opaque(submitter, batch)
            if is_last and self._blended:
                state.start_blending()
                draw_blended(submitter, self._blended)

    def close(self) -> None:
        """Free the textures that changed materials no longer use. A frame that swaps two keeps both."""
        used = {drawable: drawable.look.images for drawable in self._restyled}
        for batch in self._all:
            batch.drawable.model._before_update = None
            if batch.drawable in used:
                used[batch.drawable] |= batch.look.images
        for drawable, images in used.items():
            drawable.model._textures.keep_only(images)

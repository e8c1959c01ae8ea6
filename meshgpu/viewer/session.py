"""What is being viewed: the files, the model and its loading, the pose and the picked submesh."""

import logging
from pathlib import Path

import moderngl
import numpy as np

from meshgpu.data.animation import Animation
from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.pose import Pose
from meshgpu.errors import MeshgpuError
from meshgpu.gpu.device import Device
from meshgpu.gpu.layouts import Layout
from meshgpu.gpu.model import Model
from meshgpu.loading import Loading
from meshgpu.read.context import ReadContext
from meshgpu.read.options import Options
from meshgpu.read.pipeline import read_tracked
from meshgpu.read.store.dependencies import Dependencies

_UPLOAD_SECONDS = 0.03
_NEXT_LAYOUT: dict[Layout, Layout] = {"soa": "planar", "planar": "aos", "aos": "soa"}


class _Attempt:
    """One try at reading a file. It remembers what it looked at, also when it fails."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path = path
        self._options = options
        self._existed = path.exists()
        self._dependencies: Dependencies | None = None

    def read(self) -> ModelData:
        context = ReadContext(self._options)
        try:
            data, self._dependencies = read_tracked(self.path, context)
        except MeshgpuError:
            self._dependencies = Dependencies.of(context)
            raise
        return data

    def is_out_of_date(self) -> bool:
        known = self._dependencies
        return known is not None and (self.path.exists() != self._existed or not known.hold(self._options))


class Session:
    def __init__(self, ctx: moderngl.Context, files: list[Path], options: Options, layout: Layout) -> None:
        self.files = files
        self.index = 0
        self.layout = layout
        self.model: Model | None = None
        self.loading: Loading | None = None
        self.error = ""
        self.picked: int | None = None
        self.hidden: frozenset[int] = frozenset()
        self.clip: int | None = None
        self.seconds = 0.0
        self.is_playing = False
        self._hidden_by_the_file: frozenset[int] = frozenset()
        self._device = Device.of(ctx)
        self._options = options
        self._pose: tuple[object, Pose | None] = None, None
        self._attempt: _Attempt | None = None
        if files:
            self.open(0)

    @property
    def path(self) -> Path | None:
        return self.files[self.index] if self.files else None

    @property
    def name(self) -> str:
        return self.path.name if self.path else "No model"

    @property
    def animation(self) -> Animation | None:
        """The chosen clip or, at rest, the one that would play."""
        return self.model.data.animations[self.clip or 0] if self.model and self.model.data.animations else None

    def open(self, index: int) -> None:
        self.index = index % len(self.files)
        self.release()
        self.error, self.picked, self.hidden = "", None, frozenset()
        self.clip, self.seconds, self.is_playing = None, 0.0, False
        self.reload()

    def reload(self) -> None:
        """Read the file again. The present model stays until the new one is whole."""
        if self.path:
            self._attempt = _Attempt(self.path, self._options)
            self._start(Loading(self._attempt.read, self._device, self.layout))

    def reload_if_changed(self) -> None:
        if not self.loading and self._attempt and self._attempt.is_out_of_date():
            self.reload()

    def switch_layout(self) -> None:
        if self.model and not self.loading:
            data, self.layout = self.model.data, _NEXT_LAYOUT[self.layout]
            self._start(Loading(lambda: data, self._device, self.layout))

    def advance_loading(self) -> None:
        if not self.loading:
            return
        try:
            model = self.loading.step(_UPLOAD_SECONDS)
        except MeshgpuError as error:
            self.error, self.loading = str(error), None
            logging.getLogger("meshgpu").error("%s", error)
            return
        if model:
            self.loading = None
            self._replace(model)

    def toggle_playing(self) -> None:
        if self.model and self.model.data.animations:
            self.clip, self.is_playing = self.clip or 0, not self.is_playing

    def next_clip(self) -> None:
        if self.model and self.model.data.animations:
            self.clip = 0 if self.clip is None else (self.clip + 1) % len(self.model.data.animations)
            self.seconds = 0.0

    def scrub(self, seconds: float) -> None:
        """Stop the clip at a time. Its very end would wrap round to its start."""
        if animation := self.animation:
            self.clip, self.is_playing = self.clip or 0, False
            self.seconds = min(max(seconds, 0), animation.duration * (1 - 1e-6))

    def toggle_hidden(self) -> None:
        if self.picked is not None:
            self.hidden ^= {self.picked}

    def toggle_isolated(self) -> None:
        if self.picked is not None:
            others = self._all_but_picked()
            self.hidden = frozenset() if self.hidden == others else others

    def pose(self) -> Pose | None:
        state = self.model, self.clip, self.seconds, self.hidden
        if self.model and self._pose[0] != state:
            self._pose = state, self._posed(self.model.data, self.hidden, self.seconds)
        return self._pose[1] if self.model else None

    def poses_over_clip(self) -> list[Pose]:
        if not self.model:
            return []
        data = self.model.data
        times = [0.0] if self.clip is None else np.linspace(0, data.animations[self.clip].duration, 13).tolist()
        return [self._posed(data, self.hidden, seconds) for seconds in times]

    def picked_pose(self) -> Pose | None:
        """The pose with only the picked submesh showing."""
        if not self.model or self.picked is None or self.picked in self.hidden:
            return None
        return self._posed(self.model.data, self._all_but_picked(), self.seconds)

    def release(self) -> None:
        self._start(None)
        if self.model:
            self.model.release()
        self.model, self._pose = None, (None, None)

    def _all_but_picked(self) -> frozenset[int]:
        return frozenset(range(len(self.model.data.submeshes) if self.model else 0)) - {self.picked}

    def _posed(self, data: ModelData, hidden: frozenset[int], seconds: float) -> Pose:
        pose = data.pose(self.clip, seconds)
        if not self._hidden_by_the_file <= hidden:
            pose.show(data.nodes.hidden)
        if hidden:
            pose.hide([data.submeshes[index] for index in hidden])
        return pose

    def _start(self, loading: Loading | None) -> None:
        if self.loading:
            self.loading.cancel()
        self.loading = loading

    def _replace(self, model: Model) -> None:
        old, self.model = self.model, model
        if not old or old.data is not model.data:
            self.error = ""
        if old:
            if old.data.variant in model.data.variants:
                model.data.variant = old.data.variant
            old.release()
        rig, names = geometry_of(model.data).rig, [submesh.name for submesh in model.data.submeshes]
        self._hidden_by_the_file = frozenset(range(len(names))) - {*rig.placed_submeshes[rig.visible_at_rest].tolist()}
        if not old or [submesh.name for submesh in old.data.submeshes] != names:
            self.picked, self.hidden = None, self._hidden_by_the_file
        if self.clip is not None and self.clip >= len(model.data.animations):
            self.clip, self.is_playing = None, False

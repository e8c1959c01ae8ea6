"""The viewer's state and its loop. It draws only when something changed, and otherwise sleeps."""

import time
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import moderngl
import numpy as np

from meshgpu.errors import printable
from meshgpu.gpu.layouts import Layout
from meshgpu.gpu.model import Model
from meshgpu.read.options import Options
from meshgpu.render.framing import Orbit, outline
from meshgpu.showroom.style import Style, view_and_projection
from meshgpu.viewer import panels
from meshgpu.viewer.overlay import Overlay
from meshgpu.viewer.pacing import Pacing
from meshgpu.viewer.session import Session
from meshgpu.viewer.stage import Stage
from meshgpu.viewer.window import glfw

_WATCH_SECONDS = 0.3
_NOTICE_SECONDS = 3.0
_NARROWEST_WITH_SIDEBAR = 640
_KEEPING_THE_WINDOW_OPAQUE: Any = moderngl.SRC_ALPHA, moderngl.ONE_MINUS_SRC_ALPHA, moderngl.ZERO, moderngl.ONE
_VIEW_NAMES = {"pbr": "shaded", "unlit": "base colour", "uv": "UVs", "submeshes": "a colour per submesh"}


def title_for(path: Path | None) -> str:
    return f"{printable(path.name) if path else 'No model'} - meshgpu"


class App:
    def __init__(
        self, window: Any, ctx: moderngl.Context, files: list[Path], options: Options, layout: Layout, style: Style
    ) -> None:
        self.window = window
        self.session = Session(ctx, files, options, layout)
        self.orbit = Orbit.around(np.zeros((1, 3)), 1)
        self.style = style
        self.pacing = Pacing()
        self.shows_sidebar = True
        self.shows_frame_time = False
        self.help: tuple[tuple[str, str], ...] = ()
        self.first_row = 0
        self.needs_drawing = True
        self._ctx = ctx
        self._stage = Stage(ctx)
        self._overlay = Overlay(ctx)
        self._staged: object = None
        self._shows_draft = False
        self._framed: Model | None = None
        self._fitted: tuple[int | None, bytes] = None, b""
        self._frame_seconds = 0.0
        self._notice, self._notice_ends = "", 0.0
        self._opened_at = time.monotonic()

    @property
    def scale(self) -> float:
        """Pixels per point."""
        return glfw.get_window_content_scale(self.window)[0] or 1.0

    @property
    def size(self) -> tuple[int, int]:
        return glfw.get_framebuffer_size(self.window)

    @property
    def stage_left(self) -> int:
        has_room = self.size[0] >= _NARROWEST_WITH_SIDEBAR * self.scale
        return round(panels.SIDEBAR_WIDTH * self.scale) if self.shows_sidebar and has_room else 0

    @property
    def stage_size(self) -> tuple[int, int]:
        return max(self.size[0] - self.stage_left, 1), max(self.size[1], 1)

    @property
    def aspect(self) -> float:
        return self.stage_size[0] / self.stage_size[1]

    @property
    def visible_rows(self) -> int:
        model = self.session.model
        return panels.visible_rows(model.data if model else None, self.size[1] / self.scale)

    @property
    def timeline_top(self) -> int:
        """The window's height, if there is none."""
        return self.size[1] - round(panels.TIMELINE_HEIGHT * self.scale) * bool(self.session.animation)

    def open(self, index: int) -> None:
        self.session.open(index)
        self.style.camera = None
        self._framed, self.first_row, self._opened_at = None, 0, time.monotonic()
        glfw.set_window_title(self.window, title_for(self.session.path))

    def reset_camera(self) -> None:
        """Frame what shows, over the whole of the clip if one is chosen."""
        if model := self.session.model:
            outlines = [outline(model.data, pose) for pose in self.session.poses_over_clip()]
            orbit = Orbit.around(np.concatenate(outlines), self.aspect)
            orbit.is_orthographic = self.orbit.is_orthographic
            self.orbit, self._fitted = orbit, (self.session.clip, orbit.view().tobytes())

    def leave_file_camera(self) -> None:
        """The orbit goes on from where that camera is."""
        if self.style.camera is not None:
            self.orbit.look_like(*view_and_projection(self.style, self.session.pose(), self.orbit, self.aspect))
            self.style.camera = None
            self.tell("Your own camera")

    def scroll_list(self, first_row: int) -> None:
        rows = len(self.session.model.data.submeshes) if self.session.model else 0
        self.first_row = max(min(first_row, rows - self.visible_rows), 0)

    def tell(self, text: str) -> None:
        self._notice, self._notice_ends = text, time.monotonic() + _NOTICE_SECONDS

    def save_picture(self) -> None:
        names = (Path(f"{Path(self.session.name).stem}-{number}.png") for number in count(1))
        path = next(name for name in names if not name.exists())
        try:
            self._stage.picture().save(path)
            self.tell(f"Saved {path.absolute()}")
        except OSError as error:
            self.tell(f"{path} cannot be written: {error.strerror}")

    def run(self, watch: bool) -> None:
        session = self.session
        last_tick = last_look = time.monotonic()
        while not glfw.window_should_close(self.window):
            was_playing = session.is_playing
            self._wait(watch)
            now = time.monotonic()
            if watch and now - last_look >= _WATCH_SECONDS:
                last_look = now
                session.reload_if_changed()
            self.needs_drawing |= bool(session.loading) or session.is_playing
            session.advance_loading()
            session.seconds += (now - last_tick) * (was_playing and session.is_playing)
            last_tick = now
            if self._notice and now >= self._notice_ends:
                self._notice, self.needs_drawing = "", True
            if self.needs_drawing or (self._shows_draft and not self.pacing.wants_draft):
                self.draw()
        session.release()

    def draw(self) -> None:
        self.needs_drawing = False
        if self._is_minimised():
            return
        self._follow_model()
        self._draw_stage()
        ctx, size = self._ctx, self.size
        screen: Any = ctx.screen
        screen.use()
        screen.viewport = screen.scissor = (0, 0, *size)
        ctx.enable_only(moderngl.NOTHING)
        self._overlay.show(self._stage.texture, self.stage_left, 0, size, self.stage_size)
        ctx.enable_only(moderngl.BLEND)
        ctx.blend_func = _KEEPING_THE_WINDOW_OPAQUE
        self._draw_panels()
        glfw.swap_buffers(self.window)

    def _is_minimised(self) -> bool:
        return 0 in self.size or bool(glfw.get_window_attrib(self.window, glfw.ICONIFIED))

    def _wait(self, watch: bool) -> None:
        loading = self.session.loading
        if self.needs_drawing or (loading and not loading.is_reading):
            glfw.poll_events()
        elif self.session.is_playing and not self._is_minimised():
            glfw.wait_events_timeout(0.001)
        elif loading or watch or self._notice or self._shows_draft:
            glfw.wait_events_timeout(0.05 if loading or self._shows_draft else _WATCH_SECONDS)
        else:
            glfw.wait_events()

    def _follow_model(self) -> None:
        """A new file is framed, and so is a new clip unless the camera was moved. A reloaded file keeps the camera."""
        model, (fitted_clip, fitted_view) = self.session.model, self._fitted
        is_new_clip = self.session.clip != fitted_clip and self.orbit.view().tobytes() == fitted_view
        if model and (not self._framed or is_new_clip):
            self.reset_camera()
        elif model and self._framed and model.data is not self._framed.data:
            self.orbit.follow(outline(model.data, None))
            self.scroll_list(self.first_row)
        self._framed = model

    def _draw_stage(self) -> None:
        session, orbit = self.session, self.orbit
        camera = orbit.view().tobytes(), orbit.is_orthographic
        scene = session.model, session.model and session.model.data.variant, replace(self.style), self.stage_size
        content, is_draft = (scene, session.pose(), session.picked, camera), self.pacing.wants_draft
        if content != self._staged or (self._shows_draft and not is_draft):
            self._staged, self._shows_draft, started = content, is_draft, time.perf_counter()
            self._stage.draw(self.stage_size, self.scale, session, orbit, self.style, is_draft)
            self._ctx.finish()
            self._frame_seconds = time.perf_counter() - started
            if not is_draft:
                self.pacing.record(scene, self._frame_seconds)

    def _draw_panels(self) -> None:
        session, overlay, size, scale, left = (self.session, self._overlay, self.size, self.scale, self.stage_left)
        margin = round(12 * scale)
        if left:
            listing = session.model and session.model.data, self.first_row, session.picked, session.hidden
            overlay.show(overlay.panel(panels.sidebar, size[1] / scale, scale, self._summary(), *listing), 0, 0, size)
        if self.shows_frame_time:
            panel = overlay.panel(panels.frame_time, scale, 1000 * self._frame_seconds)
            overlay.show(panel, size[0] - panel.width - margin, margin, size)
        if self.help:
            panel = overlay.panel(panels.key_list, scale, self.help)
            overlay.show(panel, max(min(left + margin, size[0] - panel.width - margin), 0), margin, size)
        if animation := session.animation:
            seconds = session.seconds % (animation.duration or 1) * bool(animation.duration)
            width, name = self.stage_size[0] / scale, animation.name if session.clip is not None else "At rest"
            panel = overlay.panel(panels.timeline, width, scale, name, seconds, animation.duration)
            overlay.show(panel, left, self.timeline_top, size)
        if not session.files:
            panel = overlay.panel(panels.invitation, scale)
            overlay.show(panel, (size[0] + left - panel.width) // 2, (size[1] - panel.height) // 2, size)
        if message := self._message():
            width = max(min((size[0] - left - 2 * margin) / scale, 620), 100)
            panel = overlay.panel(panels.notice, width, scale, *message)
            is_low = session.model or not session.files
            top = self.timeline_top - panel.height - margin if is_low else (size[1] - panel.height) // 2
            overlay.show(panel, (size[0] + left - panel.width) // 2, top, size)

    def _message(self) -> tuple[str, bool, float | None] | None:
        session = self.session
        if session.loading and session.loading.is_reading:
            waited = "" if session.model else f"  {time.monotonic() - self._opened_at:.1f} s"
            return f"Reading {session.name}…{waited}", False, None
        if session.loading:
            return (f"Uploading {session.name}…  {session.loading.progress:.0%}", False, session.loading.progress)
        if self._notice or session.error:
            return self._notice or session.error, not self._notice, None
        if session.model and not session.model.data.submeshes:
            return f"{session.name} holds clips, and no geometry to show them on", False, None
        return None

    def _summary(self) -> panels.Summary:
        session, stats = self.session, self._stage.stats
        position = f"{session.index + 1} / {len(session.files)}" if len(session.files) > 1 else ""
        if not (model := session.model):
            return panels.Summary(session.name, position, ())
        clips = model.data.animations
        clip = f"{len(clips)}, Space plays" if clips else "none"
        if session.clip is not None:
            clip = f"{session.clip + 1} of {len(clips)}  {clips[session.clip].name}"
        facts = {
            "Draw calls": f"{stats.draw_calls:,}",
            "Triangles": f"{stats.triangles:,}",
            "GPU memory": f"{model.nbytes / 1e6:,.2f} MB",
            "Layout (L)": f"{model.layout}, {8 * model.data.indices.itemsize}-bit indices",
            "View (V)": _VIEW_NAMES.get(self.style.shading, self.style.shading),
            "Clip (W)": clip,
        }
        return panels.Summary(session.name, position, tuple(facts.items()))

"""What the mouse and the keys do."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from meshgpu.data.raycast import Hit
from meshgpu.errors import MeshgpuError
from meshgpu.read.environment import SUFFIXES as PANORAMA_SUFFIXES
from meshgpu.read.opening import model_files
from meshgpu.render.shading.programs import Shading
from meshgpu.showroom.style import view_and_projection
from meshgpu.viewer import panels
from meshgpu.viewer.app import App
from meshgpu.viewer.looks import Looks
from meshgpu.viewer.window import glfw

HELP = (
    ("Left drag", "orbit"),
    ("Middle or Shift drag", "pan"),
    ("Wheel, right drag", "zoom"),
    ("Click", "pick a submesh"),
    ("Double click", "centre on the point"),
    ("Enter", "reset the camera"),
    ("1  3  7", "front, side, top"),
    ("5", "orthographic"),
    ("Left  Right  Up", "previous file, next file, reload"),
    ("Space  W", "play, next clip"),
    (",  .", "a frame back, a frame on; or drag the timeline"),
    ("B  R  S", "sky, turn the environment, ground shadow"),
    ("Page Down  Page Up", "darker, brighter"),
    ("M  C  K", "the file's variants, cameras, lights"),
    ("-  +  P", "smaller points, larger points, depth cues"),
    ("V", "base colour, normals, UVs, submeshes"),
    ("L", "layout: SoA, planar, AoS"),
    ("I  D  U", "isolate, hide, show all"),
    ("E  G  X", "edges, grid, axes"),
    ("Z  Tab  H", "frame time, panel, help"),
    ("F12", "save a picture"),
    ("Escape  Q", "quit"),
)
_VIEWS: tuple[Shading, ...] = ("pbr", "unlit", "normals", "uv", "submeshes")
_DEGREES_PER_POINT, _FRAMES_PER_SECOND = 0.4, 30
_CLICK_POINTS, _DOUBLE_CLICK_SECONDS = 4, 0.4


class Controls:
    def __init__(self, app: App) -> None:
        self._app = app
        self._button: int | None = None
        self._is_shifted = self._has_dragged = False
        self._pressed_at = self._cursor = np.zeros(2)
        self._last_click = -math.inf, self._cursor
        self._picked_before: int | None = None
        self._looks = Looks(app.session, app.style)
        self._is_scrubbing = False
        self._actions = self._key_actions()
        for register, handler in (
            (glfw.set_key_callback, self._on_key),
            (glfw.set_mouse_button_callback, self._on_button),
            (glfw.set_scroll_callback, self._on_wheel),
            (glfw.set_drop_callback, self.on_drop),
            (glfw.set_framebuffer_size_callback, None),
            (glfw.set_window_content_scale_callback, None),
            (glfw.set_window_iconify_callback, None),
        ):
            register(app.window, self._redrawing(handler))
        glfw.set_cursor_pos_callback(app.window, lambda _, x, y: self._on_move(x, y))
        # Drawn on the spot: some systems hold the loop up for as long as a window is being resized.
        glfw.set_window_refresh_callback(app.window, lambda _: app.draw())

    def on_drop(self, paths: list[str]) -> None:
        pictures = [path for path in map(Path, paths) if path.suffix.lower() in PANORAMA_SUFFIXES]
        if not (others := [path for path in map(Path, paths) if path not in pictures]):
            return self._app.tell(self._looks.open_environment(pictures[0])) if pictures else None
        for path in [path for path in pictures if path.suffix.lower() in PANORAMA_SUFFIXES[:2]][:1]:
            self._app.tell(self._looks.open_environment(path))  # beside a model, other pictures are its textures
        try:
            dropped = model_files(others)
        except MeshgpuError as error:
            return self._app.tell(str(error))
        files = self._app.session.files
        files += [path for path in dropped if path not in files]
        self._app.open(files.index(dropped[0]))

    def _redrawing(self, handler: Callable[..., None] | None) -> Callable[..., None]:
        def callback(_: Any, *event: Any) -> None:
            self._app.needs_drawing = True
            if handler:
                handler(*event)

        return callback

    def _key_actions(self) -> dict[int | str, Callable[[], object]]:
        app, session, style, looks = self._app, self._app.session, self._app.style, self._looks

        def toggle(owner: object, name: str) -> Callable[[], None]:
            return lambda: setattr(owner, name, not getattr(owner, name))

        groups: dict[tuple[int | str, ...], Callable[[], object]] = {
            (glfw.KEY_ESCAPE, "q"): lambda: glfw.set_window_should_close(app.window, True),
            (glfw.KEY_ENTER, glfw.KEY_KP_ENTER): self._reset_camera,
            (glfw.KEY_1, glfw.KEY_KP_1): lambda: self._look_from(0, 0),
            (glfw.KEY_3, glfw.KEY_KP_3): lambda: self._look_from(90, 0),
            (glfw.KEY_7, glfw.KEY_KP_7): lambda: self._look_from(0, 90),
            (glfw.KEY_5, glfw.KEY_KP_5): self._toggle_orthographic,
            (glfw.KEY_LEFT,): lambda: self._step_file(-1),
            (glfw.KEY_RIGHT,): lambda: self._step_file(1),
            (glfw.KEY_UP,): session.reload,
            (glfw.KEY_SPACE,): session.toggle_playing,
            (glfw.KEY_TAB,): toggle(app, "shows_sidebar"),
            (glfw.KEY_F12,): app.save_picture,
            ("w",): session.next_clip,
            ("e",): toggle(style, "edges"),
            ("g",): toggle(style, "grid"),
            ("x",): toggle(style, "axes"),
            ("z",): toggle(app, "shows_frame_time"),
            ("h",): lambda: setattr(app, "help", () if app.help else HELP),
            ("v",): lambda: setattr(style, "shading", _VIEWS[(_VIEWS.index(style.shading) + 1) % len(_VIEWS)]),
            ("b",): toggle(style, "sky"),
            ("s",): toggle(style, "ground_shadow"),
            ("r",): lambda: app.tell(looks.turn_environment()),
            ("m",): lambda: app.tell(looks.next_variant()),
            ("c",): lambda: app.tell(looks.next_camera()),
            ("k",): lambda: app.tell(looks.toggle_lights()),
            ("p",): lambda: app.tell(looks.toggle_depth_cues()),
            ("-", glfw.KEY_KP_SUBTRACT): lambda: app.tell(looks.grow_points(-1)),
            ("+", "=", glfw.KEY_KP_ADD): lambda: app.tell(looks.grow_points(1)),
            (glfw.KEY_PAGE_DOWN,): lambda: app.tell(looks.expose(-0.5)),
            (glfw.KEY_PAGE_UP,): lambda: app.tell(looks.expose(0.5)),
            (",",): lambda: self._step_frame(-1),
            (".",): lambda: self._step_frame(1),
            ("l",): session.switch_layout,
            ("i",): session.toggle_isolated,
            ("d", glfw.KEY_DELETE): session.toggle_hidden,
            ("u",): lambda: setattr(session, "hidden", frozenset()),
        }
        return {key: action for keys, action in groups.items() for key in keys}

    def _on_key(self, key: int, scancode: int, action: int, _: int) -> None:
        if action == glfw.PRESS and key != glfw.KEY_UNKNOWN:
            # Letters go by what is printed on the key, or by its place on a keyboard without Latin letters.
            printed = glfw.get_key_name(key, scancode) or ""
            letter = printed.lower() if printed.isascii() else chr(key).lower()
            if act := self._actions.get(key) or self._actions.get(letter):
                act()

    def _reset_camera(self) -> None:
        self._app.style.camera = None
        self._app.reset_camera()

    def _leave_file_camera(self) -> None:
        """The orbit goes on from where that camera is."""
        app = self._app
        if app.style.camera is not None:
            app.orbit.look_like(*view_and_projection(app.style, app.session.pose(), app.orbit, app.aspect))
            app.style.camera = None
            app.tell("Your own camera")

    def _toggle_orthographic(self) -> None:
        self._leave_file_camera()
        self._app.orbit.is_orthographic ^= True

    def _step_frame(self, frames: int) -> None:
        session = self._app.session
        if session.animation:
            session.scrub(session.seconds % (session.animation.duration or 1) + frames / _FRAMES_PER_SECOND)

    def _scrub(self) -> None:
        app, animation = self._app, self._app.session.animation
        share = panels.share_of_timeline((self._cursor[0] - app.stage_left) / app.scale, app.stage_size[0] / app.scale)
        app.session.scrub(share * animation.duration if animation else 0)
        app.needs_drawing = True

    def _look_from(self, azimuth: float, elevation: float) -> None:
        orbit, self._app.style.camera = self._app.orbit, None
        orbit.azimuth, orbit.elevation = azimuth, elevation
        orbit.fit(self._app.aspect)

    def _step_file(self, step: int) -> None:
        if len(self._app.session.files) > 1:
            self._app.open(self._app.session.index + step)

    def _on_button(self, button: int, action: int, modifiers: int) -> None:
        if action == glfw.PRESS:
            self._button, self._pressed_at, self._has_dragged = button, self._cursor, False
            self._is_shifted = bool(modifiers & glfw.MOD_SHIFT)
            is_on_timeline = (self._cursor >= (self._app.stage_left, self._app.timeline_top)).all()
            self._is_scrubbing = bool(is_on_timeline) and button == glfw.MOUSE_BUTTON_LEFT
            if self._is_scrubbing:
                self._scrub()
        elif button == self._button:
            self._button, self._app.pacing.is_held = None, False
            if button == glfw.MOUSE_BUTTON_LEFT and not (self._has_dragged or self._is_scrubbing):
                self._click()

    def _on_move(self, x: float, y: float) -> None:
        app = self._app
        before = self._cursor
        self._cursor = np.array([x, y]) * app.size[0] / max(glfw.get_window_size(app.window)[0], 1)
        if self._button is None or self._pressed_at[0] < app.stage_left:
            return
        if self._is_scrubbing:
            app.pacing.is_held = True
            return self._scrub()
        if not self._has_dragged:
            before, self._has_dragged = self._pressed_at, not self._is_near(self._pressed_at)
        if self._has_dragged:
            self._leave_file_camera()
            self._drag(*(self._cursor - before))
            app.needs_drawing = app.pacing.is_held = True

    def _drag(self, right: float, down: float) -> None:
        app, orbit = self._app, self._app.orbit
        if self._button == glfw.MOUSE_BUTTON_RIGHT:
            self._zoom(-down / app.scale / 40)
        elif self._button == glfw.MOUSE_BUTTON_MIDDLE or self._is_shifted:
            per_pixel = 2 * orbit.half_height / app.stage_size[1]
            orbit.target = orbit.target + (orbit.axes[1] * down - orbit.axes[0] * right) * per_pixel
        else:
            orbit.azimuth -= right / app.scale * _DEGREES_PER_POINT
            orbit.elevation = min(max(orbit.elevation + down / app.scale * _DEGREES_PER_POINT, -90), 90)

    def _on_wheel(self, _: float, steps: float) -> None:
        if self._cursor[0] < self._app.stage_left:
            self._app.scroll_list(self._app.first_row - round(math.copysign(max(3 * abs(steps), bool(steps)), steps)))
        else:
            self._leave_file_camera()
            self._zoom(steps)
            self._app.pacing.notice_wheel()

    def _zoom(self, steps: float) -> None:
        orbit = self._app.orbit
        orbit.distance = min(max(orbit.distance * 0.88**steps, 1e-5 * orbit.radius), 1e3 * orbit.radius)

    def _is_near(self, point: Any) -> bool:
        return bool(np.hypot(*(self._cursor - point)) <= _CLICK_POINTS * self._app.scale)

    def _click(self) -> None:
        app, session = self._app, self._app.session
        if not session.model:
            return
        if self._cursor[0] < app.stage_left:
            row = panels.row_at(self._cursor[1] / app.scale)
            if 0 <= row < min(app.visible_rows, len(session.model.data.submeshes) - app.first_row):
                session.picked = None if session.picked == app.first_row + row else app.first_row + row
            return
        when, where = self._last_click
        is_double = time.monotonic() - when < _DOUBLE_CLICK_SECONDS and self._is_near(where)
        hit = self._hit()
        self._last_click = -math.inf if is_double else time.monotonic(), self._cursor
        if is_double:
            session.picked = self._picked_before  # the first click was not meant to pick
            if hit:
                self._leave_file_camera()
                app.orbit.distance = max(
                    float((app.orbit.eye - hit.point) @ app.orbit.axes[2]), 1e-5 * app.orbit.radius
                )
                app.orbit.target = hit.point
            return
        self._picked_before, session.picked = session.picked, hit.submesh if hit else None
        if hit and not 0 <= hit.submesh - app.first_row < app.visible_rows:
            app.scroll_list(hit.submesh - app.visible_rows // 2)

    def _hit(self) -> Hit | None:
        app, session = self._app, self._app.session
        x, y = (self._cursor - (app.stage_left, 0)) / app.stage_size * 2 - 1
        ray = app.orbit.ray(x, -y, app.aspect)
        if app.style.camera is not None:
            view, projection = view_and_projection(app.style, session.pose(), app.orbit, app.aspect)
            ends = np.array([(x, -y, -1, 1), (x, -y, 0, 1)]) @ np.linalg.inv(view @ projection)
            near, further = ends[:, :3] / ends[:, 3:]
            ray = near, further - near
        assert session.model
        return session.model.data.raycast(*ray, session.pose(), transform=app.orbit.transform)

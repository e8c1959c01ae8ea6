"""Keeps orbiting fluid on a slow driver, by drawing drafts while the view moves."""

import time

_SLOWEST_FLUID_FRAME = 0.04
_SETTLING_SECONDS = 0.2


class Pacing:
    def __init__(self) -> None:
        self.is_held = False
        """Whether a drag is going on."""
        self._moved_at = -_SETTLING_SECONDS
        self._scene: object = None
        self._times: list[float] = []

    @property
    def wants_draft(self) -> bool:
        is_moving = self.is_held or time.monotonic() - self._moved_at < _SETTLING_SECONDS
        return is_moving and len(self._times) > 1 and min(self._times) > _SLOWEST_FLUID_FRAME

    def notice_wheel(self) -> None:
        self._moved_at = time.monotonic()

    def record(self, scene: object, seconds: float) -> None:
        """The time of a whole frame. The first of a `scene` also compiles shaders, so it never decides alone."""
        self._scene, self._times = scene, [*self._times[-4:], seconds] if scene == self._scene else [seconds]

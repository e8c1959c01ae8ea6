"""meshgpu's own GL context. A thread has one current context, so ours has a thread of its own."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import moderngl

from meshgpu import forks
from meshgpu.errors import SetupError
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.offscreen.message_pump import keep_answering

EGL_PACKAGES = "apt install libegl1 libgl1 libgl1-mesa-dri, or dnf install mesa-libEGL mesa-libGL mesa-dri-drivers"
_THREAD_NAME = "meshgpu-gl"

T = TypeVar("T")

_starting = threading.Lock()


def on_gl_thread(work: Callable[[moderngl.Context], T]) -> T:
    forks.refuse_if_forked()
    if threading.current_thread().name.startswith(_THREAD_NAME):
        return work(_context())
    with _starting:
        thread = _thread()
    return thread.submit(lambda: work(_context())).result()


@cache
def _thread() -> ThreadPoolExecutor:
    thread = ThreadPoolExecutor(1, _THREAD_NAME)
    if sys.platform == "win32":
        keep_answering(thread)
    return thread


@cache
def _context() -> moderngl.Context:
    ctx = _new_context()
    Device.of(ctx).run = lambda work: work() if forks.count else on_gl_thread(lambda _: work())
    return ctx


def _new_context() -> moderngl.Context:
    attempts: list[dict[str, Any]] = [{}]
    if sys.platform == "linux":
        # Named outright, since looking them up needs ldconfig. The first device may be one we may not use.
        egl: dict[str, Any] = {"backend": "egl", "libgl": "libGL.so.1", "libegl": "libEGL.so.1"}
        attempts = [egl | {"device_index": index} for index in range(3)] + [{}] * bool(os.environ.get("DISPLAY"))
    problems = []
    for settings in attempts:
        try:
            with gl.default_context_kept():
                return moderngl.create_context(330, standalone=True, **settings)
        except Exception as error:  # glcontext raises plain exceptions
            problems.append(str(error))
    advice = f"install EGL and Mesa: {EGL_PACKAGES}" if sys.platform == "linux" else "update the graphics driver"
    raise SetupError(f"no OpenGL 3.3 context could be made ({problems[0]}); {advice}")


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_thread.cache_clear)

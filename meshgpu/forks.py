"""Notices a fork of a process that has used OpenGL. A draw would then wait for ever for the driver's threads."""

import os
import sys

from meshgpu.errors import SetupError

# moderngl loads one of these when it makes a context, for meshgpu or for anyone else.
_CONTEXT_BACKENDS = ("glcontext.egl", "glcontext.x11", "glcontext.darwin")

count = 0
"""How many such forks lie behind this process."""


def refuse_if_forked() -> None:
    if count:
        advice = 'start it with multiprocessing.get_context("spawn")'
        raise SetupError(f"this process was forked from one that had used OpenGL, which cannot survive that; {advice}")


def _after_a_fork() -> None:
    global count
    count += any(backend in sys.modules for backend in _CONTEXT_BACKENDS)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_a_fork)

"""Windows only. A context needs a window, and whoever sends a message to all windows waits for each to answer."""

import ctypes
import sys
import threading
import time
from concurrent.futures import Executor
from contextlib import suppress

_PERIOD = 0.1
_REMOVE = 1


def keep_answering(thread: Executor) -> None:
    """Have the thread that owns the hidden window look at its messages now and then, until Python ends."""

    def remind() -> None:
        with suppress(RuntimeError):  # the executor has shut down
            while True:
                time.sleep(_PERIOD)
                thread.submit(_answer).result()

    threading.Thread(target=remind, name="meshgpu-messages", daemon=True).start()


def _answer() -> None:
    if sys.platform == "win32":
        from ctypes.wintypes import MSG

        user32, message = ctypes.windll.user32, ctypes.byref(MSG())
        while user32.PeekMessageW(message, None, 0, 0, _REMOVE):
            user32.DispatchMessageW(message)

"""Spreads numpy work over a few threads. numpy lets go of the GIL."""

import os
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 4  # more would only queue for the GIL


def map_in_threads(work: Callable[[T], R], items: Sequence[T], is_worth_it: bool) -> list[R]:
    """An error in `work` is raised here."""
    if not is_worth_it:
        return list(map(work, items))
    from concurrent.futures import ThreadPoolExecutor

    error_handling = np.geterr()

    def work_on(item: T) -> R:
        with np.errstate(**error_handling):  # each thread has its own
            return work(item)

    # Freeing one large block makes glibc keep the many small ones, which it would otherwise map anew each time.
    np.empty(30 << 20, np.uint8)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "meshgpu-read") as threads:
        return list(threads.map(work_on, items))

"""Large text in chunks of whole lines, worked on by a few threads. numpy lets go of the GIL."""

import os
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.read.files.digits import NEWLINE

T = TypeVar("T")

CHUNK_BYTES = 1 << 19  # what is made of it stays in the processor's cache
_MOST_THREADS = 4  # more would only queue for the GIL
_LINE_END = re.compile(rb"[^\\\s][ \t]*(\r\n|\n|\r(?=[^\n]))")  # of a line that is not continued


def map_chunks(work: Callable[[Array], T], text: Array) -> list[T]:
    """`work` gets each chunk, which ends in a line feed. An error in it is raised here."""
    chunks, start = [], 0
    while start < len(text):
        end = _LINE_END.search(text.data, start + CHUNK_BYTES)
        chunks.append(text[start : end.end() if end else len(text)])
        start += len(chunks[-1])

    def work_on(chunk: Array) -> T:
        if chunk[-1] != NEWLINE:
            chunk = np.append(chunk, np.uint8(NEWLINE))
        with np.errstate(all="ignore"):  # each thread has its own
            return work(chunk)

    if len(chunks) < 4:
        return list(map(work_on, chunks))
    # Freeing one large block makes glibc keep the many small ones, which it would otherwise map anew each time.
    np.empty(30 << 20, np.uint8)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "meshgpu-text") as threads:
        return list(threads.map(work_on, chunks))


def selected_lines(text: Array, lengths: Array, chosen: Array) -> Array:
    """The bytes of some lines, given each line's length and whether it is chosen."""
    if chosen.all():
        return text
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    places = np.append(0, np.cumsum(lengths))[edges]
    runs = np.diff(places, prepend=0, append=len(text))
    return text[np.repeat(np.arange(len(runs)) % 2 == 1, runs)]

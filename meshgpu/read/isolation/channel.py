"""Messages over a pipe. Arrays travel as they lie in memory, without a copy into the pickle."""

import pickle
import struct
from typing import IO, Any

import numpy as np

_LARGE = 1 << 16


def send(pipe: IO[bytes], message: object) -> None:
    large: list[memoryview] = []

    def keep_in_pickle(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes >= _LARGE:
            large.append(buffer.raw())
        return buffer.raw().nbytes < _LARGE

    parts = [memoryview(pickle.dumps(message, 5, buffer_callback=keep_in_pickle)), *large]
    pipe.write(struct.pack(f"<{len(parts) + 1}Q", len(parts), *map(len, parts)))
    for part in parts:
        pipe.write(part)
    pipe.flush()


def receive(pipe: IO[bytes]) -> Any:
    """Raises EOFError when the other side has gone."""
    [count] = _read(pipe, 8).view("<u8").tolist()
    body, *large = [_read(pipe, size) for size in _read(pipe, 8 * count).view("<u8").tolist()]
    return pickle.loads(body.data, buffers=large)


def _read(pipe: Any, size: int) -> Any:
    content = np.empty(size, np.uint8)
    if pipe.readinto(content.data) != size:
        raise EOFError
    return content

"""GL objects that several models share, each freed with its last user."""

from collections.abc import Callable, Hashable
from typing import Any

from meshgpu.gpu import gl


class Pool:
    """Objects with a `release` method, by a key that describes their content."""

    def __init__(self) -> None:
        self._objects: dict[Hashable, Any] = {}
        self._users: dict[Hashable, int] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._objects

    def acquire(self, key: Hashable, create: Callable[[], Any]) -> Any:
        if key not in self._objects:
            self._objects[key] = create()
        self._users[key] = self._users.get(key, 0) + 1
        return self._objects[key]

    def release(self, key: Hashable) -> None:
        self._users[key] -= 1
        if not self._users[key]:
            del self._users[key]
            gl.release(self._objects.pop(key))


class Leases:
    """What one user holds of a pool."""

    def __init__(self, pool: Pool) -> None:
        self.held: dict[Hashable, Any] = {}
        self._pool = pool

    def hold(self, key: Hashable, create: Callable[[], Any]) -> Any:
        if key not in self.held:
            self.held[key] = self._pool.acquire(key, create)
        return self.held[key]

    def release(self, is_kept: Callable[[Any], bool] = lambda key: False) -> None:
        for key in [key for key in self.held if not is_kept(key)]:
            del self.held[key]
            self._pool.release(key)

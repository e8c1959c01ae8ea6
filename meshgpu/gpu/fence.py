"""Tells when the GPU has finished with a buffer."""

from meshgpu.gpu import gl


class Fence:
    """Note `number` when a draw reads a buffer; once `has_passed(number)`, writing to the buffer cannot stall."""

    def __init__(self, functions: gl.Functions) -> None:
        self.number = 0
        self._gl = functions
        self._sync: int | None = None

    def insert(self) -> None:
        """Behind all the draws so far."""
        self.release()
        self._sync = self._gl.FenceSync(gl.SYNC_GPU_COMMANDS_COMPLETE, 0)
        self.number += 1

    def has_passed(self, number: int) -> bool:
        """Never waits."""
        return number < self.number and self._sync is not None and self._gl.is_signaled(self._sync)

    def release(self) -> None:
        if self._sync is not None:
            self._gl.DeleteSync(self._sync)
            self._sync = None

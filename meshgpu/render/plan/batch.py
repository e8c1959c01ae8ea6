"""Requests that the same calls can draw, seen copy by copy."""

from typing import Generic

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.render.plan.draw_list import CallList
from meshgpu.render.plan.renderable import MATRIX_BYTES, Draw, M, Request


class Batch(Generic[M]):
    """`first` stands for all the renderables in what they share: the model, and the parts hidden and mirrored."""

    def __init__(self, requests: list[Request[M]]) -> None:
        renderables, chunks, _ = zip(*requests, strict=True)
        self._renderables = list(dict.fromkeys(renderables))
        self._matrices = b"".join(chunks)
        self.first = requests[0][0]
        self.count = len(self._matrices) // MATRIX_BYTES
        self._poses = tuple(renderable.pose for renderable in self._renderables) if self._renderables[1:] else ()
        if self._poses:
            numbers = {renderable: number for number, renderable in enumerate(self._renderables)}
            counts = [len(chunk) // MATRIX_BYTES for chunk in chunks]
            self._pose_numbers = np.repeat([numbers[renderable] for renderable in renderables], counts)

    def single(self, copy: int, calls: CallList, mirrored: int) -> Draw[M]:
        number = int(self._pose_numbers[copy]) if self._poses else 0
        matrix = self._matrices[copy * MATRIX_BYTES : (copy + 1) * MATRIX_BYTES]
        return Draw(self._renderables[number], calls, matrix, mirrored, False, self._poses, (number,))

    def instanced(self, copies: Array | None, calls: CallList, mirrored: int) -> Draw[M]:
        """None stands for all the copies."""
        draw = Draw(self.first, calls, self._matrices, mirrored, True, self._poses)
        if copies is not None:
            draw.matrices = np.frombuffer(self._matrices, f"V{MATRIX_BYTES}").take(copies).tobytes()
        if self._poses:
            draw.pose_numbers = self._pose_numbers if copies is None else self._pose_numbers.take(copies)
        return draw

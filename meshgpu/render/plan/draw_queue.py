"""Draws that wait."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from meshgpu.render.renderable import Renderable

Draw: TypeAlias = "tuple[Renderable, bytes, int]"
"""One `Renderer.draw`: what it draws, a matrix for each copy, and a bit for each pass that is to take it."""


class DrawQueue:
    """In columns, since thousands of tuples would keep the garbage collector busy."""

    def __init__(self, draws: Iterable[Draw] = ()) -> None:
        self.renderables: list[Renderable] = []
        self.matrices: list[bytes] = []
        self.passes = bytearray()
        for draw in draws:
            self.add(*draw)

    def add(self, renderable: "Renderable", matrices: bytes, passes: int) -> None:
        self.renderables.append(renderable)
        self.matrices.append(matrices)
        self.passes.append(passes)

    def __iter__(self) -> Iterator[Draw]:
        return zip(self.renderables, self.matrices, self.passes, strict=True)

    def __len__(self) -> int:
        return len(self.passes)

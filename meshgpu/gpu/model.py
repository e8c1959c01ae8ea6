"""A model on the GPU."""

from typing import Any
from weakref import WeakKeyDictionary

import moderngl

from meshgpu.data.model_data import ModelData
from meshgpu.errors import UsageError
from meshgpu.gpu.resources import ModelResources
from meshgpu.gpu.vertex_updates import update_vertices

_RESOURCES: "WeakKeyDictionary[Model, ModelResources]" = WeakKeyDictionary()


class Model:
    """One VAO with its buffers and textures. Get one from `load_model`; free it with `release` or `with`.

    `buffers` has "indices", and either a buffer for each attribute (soa) or "vertices" (planar, aos).
    """

    def __init__(self, resources: ModelResources) -> None:
        self.layout = resources.layout
        self.buffers: dict[str, moderngl.Buffer] = resources.buffers
        self.vao = resources.vertex_array(resources.device)
        self._resources = _RESOURCES[self] = resources

    @property
    def data(self) -> ModelData:
        return self._resources.data

    @data.setter
    def data(self, twin: ModelData) -> None:
        self._resources.announce_update()
        self._resources.use_data(twin)

    @property
    def nbytes(self) -> int:
        """GPU memory of the buffers and textures, counting those shared with other models."""
        return sum(buffer.size for buffer in self.buffers.values()) + self._resources.materials.textures.nbytes

    def update(self, attribute: str, values: Any, start: int = 0) -> None:
        """Rewrite vertices from `start` on, in `data` and on the GPU. `values` is (N, the attribute's width).

        If another model has the same `data`, this one first gets a copy of its own.
        """
        update_vertices(self._resources, attribute, values, start)

    def release(self) -> None:
        """Free the VAO, the buffers, and the textures that no other model uses. Safe to call twice."""
        self._resources.release()

    def __enter__(self) -> "Model":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def __repr__(self) -> str:
        return f"<Model {self.data.name!r}, {'released' if self._resources.is_released else self.layout}>"


def resources_of(model: Model) -> ModelResources:
    if not isinstance(model, Model):
        raise UsageError(f"draw takes a Model from load_model, not a {type(model).__name__}")
    return _RESOURCES[model]

"""A model on the GPU."""

from collections.abc import Mapping
from typing import Any

import moderngl

from meshgpu.data.material import Texture
from meshgpu.data.matrices import IDENTITY_BYTES, MatrixLike, finite_transform_bytes
from meshgpu.data.model_data import ModelData
from meshgpu.data.pose import Pose, snapshot_of
from meshgpu.errors import UsageError
from meshgpu.gpu import gl
from meshgpu.gpu.plain_draw import draw_plainly
from meshgpu.gpu.plain_setup import PlainSetup, Submeshes, chosen_placements
from meshgpu.gpu.resources import ModelResources
from meshgpu.gpu.user_program import user_program
from meshgpu.gpu.vertex_updates import update_vertices

_SETUPS_KEPT = 16


class Model:
    """One VAO with its buffers and textures. Get one from `load_model`; free it with `release` or `with`.

    `buffers` has "indices", and either a buffer for each attribute (soa) or "vertices" (planar, aos).
    """

    def __init__(self, resources: ModelResources) -> None:
        self.layout = resources.layout
        self.buffers: dict[str, moderngl.Buffer] = resources.buffers
        self.vao = resources.vertex_array(resources.device)
        self._setups: dict[object, PlainSetup] = {}
        self._resources = resources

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
        textures, morphs = self._resources.materials.textures, self._resources.morphs
        return sum(buffer.size for buffer in self.buffers.values()) + textures.nbytes + (morphs.nbytes if morphs else 0)

    def render(
        self,
        program: moderngl.Program,
        transform: MatrixLike | None = None,
        pose: Pose | None = None,
        submeshes: Submeshes | None = None,
        attributes: Mapping[str, str] | None = None,
    ) -> None:
        """Draw at once with your own program, in your own depth, blend and cull state. It needs no `Renderer`.

        Args:
            program: its inputs and samplers have the names that `Renderer.draw` knows. The camera is yours to set.
            transform: (4, 4) from model space to the world. `m_model` gets each node's matrix times this.
            pose: from `model.data.pose()`; the rest pose if None.
            submeshes: indices, names or `Submesh` objects, in the order to draw them; all if None.
            attributes: what the program's inputs mean, such as `{"a_pos": "positions"}`.
        """
        key = (program, *attributes.items()) if attributes else program
        setup = self._setups.get(key) if isinstance(program, moderngl.Program) else None
        if setup is None or gl.is_released(program):
            self._resources.check_usable()
            setup = PlainSetup(self._resources, user_program(program, attributes))
            if len(self._setups) == _SETUPS_KEPT:
                del self._setups[next(iter(self._setups))]
            self._setups[key] = setup
        setup.refresh()
        snapshot = setup.rest if pose is None else snapshot_of(pose, setup.geometry)
        if snapshot is not setup.pose:
            setup.take_pose(snapshot)
        placements = setup.shown if submeshes is None else chosen_placements(setup.geometry, snapshot, submeshes)
        draw_plainly(
            setup, IDENTITY_BYTES if transform is None else finite_transform_bytes(transform, "transform"), placements
        )

    def texture(self, texture: Texture) -> moderngl.Texture:
        """What was uploaded for a texture of one of `data.materials`. It stays the model's, so do not release it.

        Colour textures are sRGB on the GPU, so a shader reads linear values from them.
        """
        resources = self._resources
        resources.check_usable()
        if not resources.is_in_reach():
            raise UsageError(f"the context of {self.data.name} is not current")
        return resources.materials.moderngl_texture(self.data, texture)

    def update(self, attribute: str, values: Any, start: int = 0) -> None:
        """Rewrite vertices from `start` on, in `data` and on the GPU. `values` is (N, the attribute's width).

        If another model has the same `data`, this one first gets a copy of its own.
        """
        self._resources.device.run(lambda: update_vertices(self._resources, attribute, values, start))

    def release(self) -> None:
        """Free the VAO, the buffers, and the textures that no other model uses. Safe to call twice."""
        self._resources.device.run(self._resources.release)

    def __enter__(self) -> "Model":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def __copy__(self) -> "Model":
        return Model(self._resources)

    def __repr__(self) -> str:
        return f"<Model {self.data.name!r}, {'released' if self._resources.is_released else self.layout}>"


def resources_of(model: Model) -> ModelResources:
    if not isinstance(model, Model):
        raise UsageError(f"a renderer takes a Model from load_model, not a {type(model).__name__}")
    return model._resources  # noqa: SLF001

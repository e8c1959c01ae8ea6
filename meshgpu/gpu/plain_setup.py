"""What `Model.render` works out once for a model and a program, and binds around its loop."""

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from meshgpu.data.matrices import IDENTITY_BYTES
from meshgpu.data.model_data import geometry_of
from meshgpu.data.placed_geometry import PlacedGeometry
from meshgpu.data.records import Submesh
from meshgpu.data.rig import Snapshot
from meshgpu.data.watchers import MaterialWatcher
from meshgpu.errors import UsageError, unknown_name
from meshgpu.geometry.transforms import IDENTITY
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import MATERIAL_BINDING, MORPH_UNIT, POSE_UNIT, TextureBinding, unbind_pose_table
from meshgpu.gpu.device import Device
from meshgpu.gpu.materials import UploadedMaterial
from meshgpu.gpu.resources import ModelResources
from meshgpu.gpu.user_program import UserProgram

Submeshes: TypeAlias = int | str | Submesh | Iterable[int | str | Submesh]

_RECENT_MATERIALS_KEPT = 4  # so that a model drawn with two skins in turn uploads each once


class MaterialBindings(NamedTuple):
    block: int
    """0 if the program does not read it."""
    textures: tuple[TextureBinding, ...]


class PlainSetup(MaterialWatcher):
    def __init__(self, resources: ModelResources, program: UserProgram) -> None:
        super().__init__()
        self.program = program
        self.geometry = geometry_of(resources.data)
        self.parts: list[tuple[MaterialBindings, int, int, int, Any, int]] = []
        """For each placement: its material, and the arguments of its draw."""
        self._resources = resources
        self._recent: deque[tuple[UploadedMaterial, ...]] = deque(maxlen=_RECENT_MATERIALS_KEPT)
        self._inputs = program.inputs_for(resources)
        self._callers_texture0 = b""
        self._use(resources.device)
        self.take_pose(self.geometry.rest)

    def refresh(self) -> None:
        """Take up the current context, and changes to the materials."""
        resources = self._resources
        if resources.is_released or not self._device.is_current:
            resources.check_usable()
            self._use(Device.current())
        data = resources.data
        if not self.is_stale and self.materials == self.seen_materials:
            return
        materials = resources.materials.current(data)
        if not self._recent or materials is not self._recent[-1]:
            self._recent.append(materials)
            resources.materials.free_unused()
            self._list_parts(materials)
        self.geometry = geometry_of(data)
        self.rest = self.geometry.rest
        self.watch(data)
        self.is_stale = bool(resources.materials.callers_textures)

    def take_pose(self, pose: Snapshot) -> None:
        """A program that skins gets the nodes' matrices with the joints', so `m_model` must not have them too."""
        nodes, program = pose.placed, self.program
        if program.reads_poses:
            nodes = np.broadcast_to(IDENTITY, nodes.shape)
        elif program.skins_itself:
            nodes = np.where(pose.rig.placed_skins[:, None, None] < 0, nodes, IDENTITY)
        self.pose, self.shown, self.mirrored = pose, pose.visible.nonzero()[0].tolist(), pose.mirrored.tobytes()
        self._nodes = None if nodes.tobytes() == IDENTITY_BYTES * len(nodes) else nodes
        program.warn_if_pose_is_lost(self._resources, pose, self.geometry.rest)

    def model_matrices(self, transform: bytes) -> bytes:
        """For each placement."""
        if self._nodes is None:
            return transform * len(self.mirrored)
        return (self._nodes @ np.ndarray((4, 4), np.float32, transform)).tobytes()

    def begin(self) -> None:
        functions, program, resources = self.gl, self.program, self._resources
        if program.texture0:
            self._callers_texture0 = program.texture0.read()
        functions.UseProgram(program.glo)
        program.connections.make(functions, with_frame=False)
        functions.BindVertexArray(self._vertex_array.glo)
        if program.instance_location >= 0:
            self._vertex_array.feed_matrices(program.instance_location, resources.identity_instance(), 0)
        if program.reads_poses:
            table = resources.own_pose_table(self.pose)
            if resources.morphs:
                resources.morphs.texture.use(MORPH_UNIT)
            functions.ActiveTexture(gl.TEXTURE0 + POSE_UNIT)
            functions.BindTexture(gl.TEXTURE_BUFFER, table.texture())

    def end(self) -> None:
        if self.program.reads_poses:
            unbind_pose_table(self.gl)
        if self.program.texture0:
            self.program.texture0.write(self._callers_texture0)
        self.gl.ActiveTexture(gl.TEXTURE0)

    def _use(self, device: Device) -> None:
        if not device.is_current:
            device = Device.current()
        self._vertex_array = self._resources.vertex_array(device, self._inputs)  # refuses an unrelated context
        if not device.gl.IsProgram(self.program.glo):
            raise UsageError("the program belongs to an unrelated OpenGL context")
        self._device, self.gl = device, device.gl

    def _list_parts(self, materials: tuple[UploadedMaterial, ...]) -> None:
        data, owned, program = self._resources.data, self._resources.materials, self.program
        reads_block, size = MATERIAL_BINDING in program.connections.blocks, data.indices.itemsize
        bindings = [
            MaterialBindings(material.block * reads_block, program.textures(material, owned)) for material in materials
        ]
        shared = {each: each for each in bindings}
        draws = [
            (
                shared[bindings[s.material]],
                gl.MODES[s.primitive],
                s.index_count,
                gl.INDEX_TYPES[size],
                gl.pointer(s.base_index * size),
                s.base_vertex,
            )
            for s in data.submeshes
        ]
        self.parts = [draws[submesh] for submesh in data.nodes.placements[:, 1].tolist()]


def chosen_placements(geometry: PlacedGeometry, pose: Snapshot, submeshes: Submeshes) -> list[int]:
    """The visible placements of `submeshes`, in the order given."""
    several = isinstance(submeshes, Iterable) and not isinstance(submeshes, str)
    listed: Any = submeshes if several else [submeshes]
    starts, visible = pose.rig.first_placements, pose.visible.tobytes()
    indices = (index for submesh in listed for index in _submesh_indices(geometry, submesh))
    return [at for index in indices for at in range(starts[index], starts[index + 1]) if visible[at]]


def _submesh_indices(geometry: PlacedGeometry, wanted: object) -> list[int]:
    submeshes = geometry.submeshes
    if isinstance(wanted, Submesh):
        return [geometry.index_of(wanted)]
    if isinstance(wanted, str):
        if found := [index for index, submesh in enumerate(submeshes) if submesh.name == wanted]:
            return found
        raise unknown_name("submesh", wanted, (submesh.name for submesh in submeshes))
    if isinstance(wanted, int | np.integer) and not isinstance(wanted, bool) and 0 <= wanted < len(submeshes):
        return [int(wanted)]
    raise UsageError(f"a submesh is a Submesh, a name, or an index from 0 to {len(submeshes) - 1}; not {wanted!r}")

"""A model's materials as GL objects, kept up with changes."""

import copy
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakSet

import moderngl

from meshgpu.data.material import Material, images_of, stamps, textures_of
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.data.model_data import ModelData
from meshgpu.errors import UsageError
from meshgpu.gpu.bindings import SLOT_UNITS, TextureBinding
from meshgpu.gpu.device import Device
from meshgpu.gpu.material_block import pack_material
from meshgpu.gpu.pool import Leases
from meshgpu.gpu.textures import TextureSet


@dataclass(frozen=True, eq=False)
class UploadedMaterial:
    """A material at one moment. Its GL objects last at least as long as it does."""

    values: Material
    """A copy, which nobody changes."""
    block: int
    """A uniform buffer that is never written again. Equal blocks are one buffer, across models too."""
    textures: tuple[TextureBinding, ...]


class _BlockKey(NamedTuple):
    content: bytes


class MaterialSet:
    def __init__(self, device: Device, data: ModelData) -> None:
        self.textures = TextureSet(device, data.warnings)
        self._device = device
        self._blocks = Leases(device.pool)
        self._least_count = len(data.materials)
        self._stamps: list[object] = []
        self._current: tuple[UploadedMaterial, ...] = ()
        self._alive: WeakSet[UploadedMaterial] = WeakSet()

    def current(self, data: ModelData) -> tuple[UploadedMaterial, ...]:
        """One for each of `data.materials`. It is the same tuple until one of them changes."""
        latest = stamps(data.materials)
        if latest != self._stamps:
            if len(latest) < self._least_count:
                raise UsageError(f"materials of {data.name} were removed; they may only be changed or replaced")
            known = dict(zip(self._stamps, self._current, strict=True))
            self._current = tuple(
                known.get(stamp) or self._upload(material, data.texcoords1 is not None)
                for stamp, material in zip(latest, data.materials, strict=True)
            )
            self._stamps = latest
        return self._current

    def free_unused(self) -> None:
        """Free the blocks and textures of the earlier materials that nobody holds any more."""
        alive = list(self._alive)
        blocks = {material.block for material in alive}
        self._blocks.release(lambda key: self._blocks.held[key].glo in blocks)
        self.textures.keep_only({image.key for image in images_of([material.values for material in alive])})

    def release(self) -> None:
        self._blocks.release()
        self.textures.release()

    def _upload(self, material: Material, has_second_uv_set: bool) -> UploadedMaterial:
        content = pack_material(material, has_second_uv_set)
        block = self._blocks.hold(_BlockKey(content), lambda: self._new_block(content))
        textures = tuple(
            (SLOT_UNITS[slot], *self.textures.binding(texture, TEXTURE_SLOTS[slot].is_srgb))
            for slot, texture in textures_of(material).items()
        )
        uploaded = UploadedMaterial(copy.copy(material), block.glo, textures)
        self._alive.add(uploaded)
        return uploaded

    def _new_block(self, content: bytes) -> moderngl.Buffer:
        block = self._device.buffer("meshgpu material", len(content))
        block.write(content)
        self._device.streamed_bytes += len(content)
        return block

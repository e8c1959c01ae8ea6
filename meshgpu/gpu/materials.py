"""A model's materials as GL objects, kept up with changes."""

import copy
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakSet

import moderngl

from meshgpu.data.material import Image, Material, Texture, features_of, images_of, stamp_of, textures_of
from meshgpu.data.material_features import SLOTS_BY_IMPORTANCE, TEXTURE_SLOTS
from meshgpu.data.model_data import ModelData
from meshgpu.data.records import ModelWarning
from meshgpu.errors import UsageError
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import FRAME_SAMPLERS, SLOT_UNITS, TextureBinding
from meshgpu.gpu.device import Device
from meshgpu.gpu.material_block import pack_material
from meshgpu.gpu.pool import Leases
from meshgpu.gpu.texels import Use, use_of
from meshgpu.gpu.textures import TextureSet


@dataclass(frozen=True, eq=False)
class UploadedMaterial:
    """A material at one moment. Its GL objects last at least as long as it does."""

    values: Material
    """A copy, which nobody changes."""
    block: int
    """A uniform buffer that is never written again. Equal blocks are one buffer, across models too."""
    slots: tuple[str, ...]
    """Those that the built-in shader reads."""
    textures: tuple[TextureBinding, ...]
    encoded_slots: tuple[str, ...]
    """The colour slots whose sRGB a shader must decode itself."""
    callers_textures: tuple[moderngl.Texture, ...]


class _BlockKey(NamedTuple):
    content: bytes


class MaterialSet:
    def __init__(self, device: Device, data: ModelData) -> None:
        self.textures = TextureSet(device, data.warnings)
        self.stand_ins = TextureSet(device, [])
        """For the samplers of a user's program that a material has no texture for."""
        self.callers_textures: list[moderngl.Texture] = []
        """Those of the current materials that the caller owns, and so may release at any time."""
        self.variant: str | None = None
        self._device = device
        self._blocks = Leases(device.pool)
        self._least_count = len(data.materials)
        self._stamps: list[object] = []
        self._current: tuple[UploadedMaterial, ...] = ()
        self._slots: dict[Texture, Use] = {}
        """Where each texture is first used, which tells its colour space."""
        self._slots_of: object = None
        self._alive: WeakSet[UploadedMaterial] = WeakSet()

    def current(self, data: ModelData) -> tuple[UploadedMaterial, ...]:
        """One for each of `data.materials`. It is the same tuple until one of them, or the variant, changes."""
        latest = list(map(stamp_of, data.materials))
        if latest != self._stamps or data.variant != self.variant:
            if len(latest) < self._least_count:
                raise UsageError(f"materials of {data.name} were removed; they may only be changed or replaced")
            known = dict(zip(self._stamps, self._current, strict=True))
            self._current = tuple(
                known.get(stamp) or self._upload(material, data.texcoords1 is not None)
                for stamp, material in zip(latest, data.materials, strict=True)
            )
            self._stamps, self.variant = latest, data.variant
            self.callers_textures = [texture for material in self._current for texture in material.callers_textures]
        if self.callers_textures and any(map(gl.is_released, self.callers_textures)):
            raise UsageError(f"a moderngl texture in a material of {data.name} has been released")
        return self._current

    def moderngl_texture(self, data: ModelData, wanted: Texture) -> moderngl.Texture:
        if not isinstance(wanted, Texture):
            given = "None, so the material has none in that slot" if wanted is None else f"a {type(wanted).__name__}"
            raise UsageError(f"texture takes a material's meshgpu.Texture; this is {given}")
        if self.current(data) is not self._slots_of:
            self._slots_of, self._slots = self._current, {}
            for material in self._current:
                for slot, texture in textures_of(material.values).items():
                    self._slots.setdefault(texture, use_of(material.values, slot))
            self.free_unused()
        if wanted not in self._slots:
            raise UsageError(f"the texture is in no material of {data.name}")
        return self.textures.for_caller(wanted, self._slots[wanted])

    def free_unused(self) -> None:
        """Free the blocks and textures of the earlier materials that nobody holds any more."""
        alive = list(self._alive)
        blocks = {material.block for material in alive}
        self._blocks.release(lambda key: self._blocks.held[key].glo in blocks)
        self.textures.keep_only({image.key for image in images_of([material.values for material in alive])})

    def release(self) -> None:
        self._blocks.release()
        self.textures.release()
        self.stand_ins.release()

    def _upload(self, material: Material, has_second_uv_set: bool) -> UploadedMaterial:
        content = pack_material(material, has_second_uv_set)
        block = self._blocks.hold(_BlockKey(content), lambda: self._new_block(content))
        textures = self._sampled(material)
        uploaded = UploadedMaterial(
            copy.copy(material),
            block.glo,
            tuple(textures),
            tuple(
                (self._device.unit(SLOT_UNITS[slot]), *self.textures.binding(texture, use_of(material, slot)))
                for slot, texture in textures.items()
            ),
            tuple(s for s, t in textures.items() if TEXTURE_SLOTS[s].is_srgb and self.textures.holds_encoded_colors(t)),
            tuple(texture.image for texture in textures_of(material).values() if not isinstance(texture.image, Image)),
        )
        self._alive.add(uploaded)
        return uploaded

    def _sampled(self, material: Material) -> dict[str, Texture]:
        """The textures of the features that are on, as far as the driver has samplers."""
        textures, room = textures_of(material), self._device.max_samplers - FRAME_SAMPLERS
        if textures:
            in_use = {slot.name for feature in features_of(material) for slot in feature.slots}
            textures = {slot: texture for slot, texture in textures.items() if slot in in_use}
        if len(textures) > room:
            dropped = [slot for slot in SLOTS_BY_IMPORTANCE if slot in textures][room:]
            problem = f"material {material.name!r} has more maps than the driver has samplers; left out"
            self.textures.warn(ModelWarning("unsupported-feature", f"{problem}: {', '.join(dropped)}"))
            textures = {slot: texture for slot, texture in textures.items() if slot not in dropped}
        return textures

    def _new_block(self, content: bytes) -> moderngl.Buffer:
        block = self._device.buffer("meshgpu material", len(content))
        block.write(content)
        self._device.streamed_bytes += len(content)
        return block

"""A model's materials as the GPU needs them, frozen at one moment."""

import math
from dataclasses import dataclass, field

import numpy as np

from meshgpu.data.material import TEXTURE_SLOTS, Material, Texture, stamps, textures_of
from meshgpu.gpu.model import Model
from meshgpu.gpu.textures import SRGB_SLOTS
from meshgpu.render.shading.programs import FIRST_MAP_UNIT, block_layout

Binding = tuple[int, int, int]
"""Texture unit, texture and sampler."""


@dataclass(frozen=True)
class Surface:
    """One material. Materials that look alike give equal surfaces, and are then drawn together."""

    features: str
    bindings: tuple[Binding, ...]
    block: bytes
    is_blended: bool
    is_double_sided: bool
    textures: dict[str, Texture] = field(compare=False)


class Look:
    """The distinct surfaces, in the order that needs the fewest changes of program and texture."""

    def __init__(self, model: Model, before: "Look | None") -> None:
        materials = model.data.materials
        self.stamps = stamps(materials)
        known = dict(zip(before.stamps, before._by_material, strict=True)) if before else {}
        self._by_material: list[Surface] = [
            known.get(stamp) or _surface(material, model)
            for stamp, material in zip(self.stamps, materials, strict=True)
        ]
        distinct = dict.fromkeys(self._by_material)
        self.surfaces = sorted(distinct, key=lambda surface: (surface.is_blended, surface.features, surface.bindings))
        numbers = {surface: number for number, surface in enumerate(self.surfaces)}
        self.structure = tuple((numbers[surface], surface.is_blended) for surface in self._by_material)
        """Each material's surface, and whether it blends: all that a draw list depends on."""

        self.block_size = block_layout("material").size
        stride = self.block_size + -self.block_size % model._device.block_alignment
        # Surfaces that differ only in their textures share a block, which saves binding it again.
        offsets = {block: at * stride for at, block in enumerate(dict.fromkeys(s.block for s in self.surfaces))}
        self.block_offsets = [offsets[surface.block] for surface in self.surfaces]
        self.blocks = np.frombuffer(b"".join(block.ljust(stride, b"\0") for block in offsets), np.int32)

    @property
    def images(self) -> set[str]:
        return {texture.image.key for surface in self.surfaces for texture in surface.textures.values()}


def _surface(material: Material, model: Model) -> Surface:
    textures = textures_of(material)
    has = model._vertex_layout.slots
    uses_second_set = "texcoords1" in has and any(texture.uv_set for texture in textures.values())
    features = {
        **{f"{slot.upper()}_MAP": True for slot in textures},
        "ALPHA_BLEND": material.alpha_mode == "blend",
        "ALPHA_MASK": material.alpha_mode == "mask",
        "DOUBLE_SIDED": material.double_sided,
        "SECOND_UV": uses_second_set,
        "SPECULAR_GLOSSINESS": material.specular is not None,
        "TANGENTS": "tangents" in has and "normal" in textures,
        "UNLIT_MATERIAL": material.unlit,
        "UV_TRANSFORM": any((t.offset, t.rotation, t.scale) != ((0, 0), 0, (1, 1)) for t in textures.values()),
        "VERTEX_COLORS": "colors" in has,
    }
    block = block_layout("material").pack(
        base_color=material.base_color,
        emissive=material.emissive,
        metallic=material.metallic,
        specular=material.specular or (0, 0, 0),
        roughness=material.roughness,
        normal_scale=material.normal_scale,
        occlusion_strength=material.occlusion_strength,
        alpha_cutoff=material.alpha_cutoff if material.alpha_mode == "mask" else 0,
        uv_rows=[row for slot in TEXTURE_SLOTS for row in _uv_rows(textures.get(slot), uses_second_set)],
    )
    bindings = tuple(
        (FIRST_MAP_UNIT + TEXTURE_SLOTS.index(slot), *model._textures.binding(texture, slot in SRGB_SLOTS))
        for slot, texture in textures.items()
    )
    names = " ".join(name for name, is_used in features.items() if is_used)
    return Surface(names, bindings, block, material.alpha_mode == "blend", material.double_sided, textures)


def _uv_rows(texture: Texture | None, has_second_set: bool) -> list[tuple[float, ...]]:
    """KHR_texture_transform: scale, then rotate, then offset."""
    if texture is None:
        return [(1, 0, 0, 0), (0, 1, 0, 0)]
    cos, sin = math.cos(texture.rotation), math.sin(texture.rotation)
    (scale_u, scale_v), (offset_u, offset_v) = texture.scale, texture.offset
    uv_set = texture.uv_set if has_second_set else 0
    return [(cos * scale_u, sin * scale_v, offset_u, uv_set), (-sin * scale_u, cos * scale_v, offset_v, 0)]

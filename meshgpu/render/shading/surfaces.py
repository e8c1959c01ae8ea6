"""What each of a model's materials asks of the built-in shader."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

from meshgpu.data.alpha import ALPHA_CHANNELS, SOLID, Opacity, opacity_of
from meshgpu.data.material import Image, Material, features_of
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.data.records import MORPHED_ATTRIBUTES
from meshgpu.gpu.bindings import TextureBinding
from meshgpu.gpu.materials import UploadedMaterial

Order = Literal["opaque", "solid", "partly solid", "blended", "glass"]
"""The two solid kinds are marked as blended. What is solid of them is drawn first, and hides what is behind it."""

_SOLID_ALPHA = SOLID / 255
_UNKNOWN = Opacity(has_clear=True, has_solid=True, is_solid=False, is_cut_out=False)


@dataclass(frozen=True)
class Surface:
    """A material on a model. Materials that look alike give equal surfaces, and are then drawn together."""

    order: Order
    defines: str
    textures: tuple[TextureBinding, ...]
    block: int
    is_double_sided: bool
    material: UploadedMaterial = field(compare=False)

    @property
    def is_blended(self) -> bool:
        """Whether it is drawn after the opaque parts, from back to front."""
        return self.order != "opaque"


class Surfaces:
    """A model's distinct surfaces, in the order that needs the fewest changes of program and texture."""

    def __init__(
        self,
        materials: tuple[UploadedMaterial, ...],
        attributes: Collection[str],
        before: "Surfaces | None",
        is_faded: bool = False,
    ) -> None:
        """`is_faded` makes them all blend, for copies whose tint has an alpha below 1."""
        self.materials, self.attributes = materials, attributes
        known = before.by_material if before else {}
        self.by_material: dict[UploadedMaterial, Surface] = {
            material: known.get(material) or _surface(material, attributes, is_faded) for material in materials
        }
        distinct = dict.fromkeys(self.by_material.values())
        self.distinct = sorted(distinct, key=lambda surface: (surface.is_blended, surface.defines, surface.textures))
        numbers = {surface: (number, surface.is_blended) for number, surface in enumerate(self.distinct)}
        self.numbers = tuple(numbers[self.by_material[material]] for material in materials)
        """Each material's surface, and whether it blends: all that a draw list depends on."""


def _surface(material: UploadedMaterial, attributes: Collection[str], is_faded: bool) -> Surface:
    values, features = material.values, features_of(material.values)
    textures = [getattr(values, TEXTURE_SLOTS[slot].field) for slot in material.slots]
    names = {feature.define for feature in features} - {""}
    opacities = _opacities(values) if values.alpha_mode != "opaque" else []
    switches = {
        "CUT_OUT": values.alpha_mode == "mask" and any(opacity.is_cut_out for opacity in opacities),
        "FADED": is_faded,
        "MORPHED_ATTRIBUTES": not MORPHED_ATTRIBUTES.keys().isdisjoint(attributes),
        "SECOND_UV": "texcoords1" in attributes and any(texture.uv_set for texture in textures),
        "TANGENTS": "tangents" in attributes and ("ANISOTROPY" in names or any("normal" in s for s in material.slots)),
        "UV_TRANSFORM": any((t.offset, t.rotation, t.scale) != ((0, 0), 0, (1, 1)) for t in textures),
        "VERTEX_COLORS": "colors" in attributes,
    }
    defines = [TEXTURE_SLOTS[slot].define for slot in material.slots]
    defines += sorted(names.union(name for name, is_on in switches.items() if is_on))
    defines += [f"{TEXTURE_SLOTS[slot].define}_ENCODED" for slot in material.encoded_slots]

    order: Order = "opaque"
    if is_faded or values.alpha_mode == "blend":
        order = "blended"
        if not is_faded and values.base_color[3] >= _SOLID_ALPHA:
            if all(opacity.is_solid for opacity in opacities) and "colors" not in attributes:
                order = "solid"
            elif all(opacity.has_solid for opacity in opacities):
                order = "partly solid"
    elif "TRANSMISSION" in names:
        order = "glass"
    return Surface(order, " ".join(defines), material.textures, material.block, values.double_sided, material)


def _opacities(material: Material) -> list[Opacity]:
    """Of its textures that have a say. The caller's own may hold anything."""
    maps = [(getattr(material, TEXTURE_SLOTS[slot].field), channel) for slot, channel in ALPHA_CHANNELS.items()]
    return [opacity_of(map.image, at) if isinstance(map.image, Image) else _UNKNOWN for map, at in maps if map]

"""What each of a model's materials asks of the built-in shader."""

from collections.abc import Collection
from dataclasses import dataclass, field

from meshgpu.data.material import textures_of
from meshgpu.data.material_features import FEATURES, TEXTURE_SLOTS
from meshgpu.gpu.bindings import TextureBinding
from meshgpu.gpu.materials import UploadedMaterial


@dataclass(frozen=True)
class Surface:
    """A material on a model. Materials that look alike give equal surfaces, and are then drawn together."""

    is_blended: bool
    defines: str
    textures: tuple[TextureBinding, ...]
    block: int
    is_double_sided: bool
    material: UploadedMaterial = field(compare=False)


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
        self.materials = materials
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
    values, textures = material.values, textures_of(material.values)
    switches = {
        **{feature.define: feature.is_on(values) for feature in FEATURES if feature.define},
        "FADED": is_faded,
        "SECOND_UV": "texcoords1" in attributes and any(texture.uv_set for texture in textures.values()),
        "TANGENTS": "tangents" in attributes and "normal" in textures,
        "UV_TRANSFORM": any((t.offset, t.rotation, t.scale) != ((0, 0), 0, (1, 1)) for t in textures.values()),
        "VERTEX_COLORS": "colors" in attributes,
    }
    defines = [TEXTURE_SLOTS[slot].define for slot in textures] + sorted(name for name, on in switches.items() if on)
    defines += [f"{TEXTURE_SLOTS[slot].define}_ENCODED" for slot in material.encoded_slots]
    is_blended = values.alpha_mode == "blend" or is_faded
    return Surface(is_blended, " ".join(defines), material.textures, material.block, values.double_sided, material)

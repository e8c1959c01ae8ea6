"""Surfaces: all the state that a part is drawn with."""

from collections.abc import Collection
from functools import lru_cache
from typing import Literal, NamedTuple

from meshgpu.data.alpha import ALPHA_CHANNELS, SOLID, Opacity, opacity_of
from meshgpu.data.material import Image, Material, features_of
from meshgpu.data.material_features import ANISOTROPY, TEXTURE_SLOTS, TRANSMISSION
from meshgpu.data.records import MORPHED_ATTRIBUTES, Primitive, Submesh
from meshgpu.gpu.bindings import TextureBinding
from meshgpu.gpu.materials import UploadedMaterial
from meshgpu.render.shading.variants import Switch, Variant, defines_of

Order = Literal["opaque", "masked", "solid", "partly solid", "blended", "glass"]
"""The two solid kinds are marked as blended. What is solid of them is drawn before the other blended parts, and
hides what is behind it. Glass is sorted as blended parts are, but mixes the backdrop in by itself, and writes depth."""

_SOLID_ALPHA = SOLID / 255
_UNKNOWN = Opacity(has_clear=True, has_solid=True, is_solid=False, is_cut_out=False)


class Surface(NamedTuple):
    """Materials that look alike give equal surfaces, and are then drawn together."""

    order: Order
    variant: Variant
    textures: tuple[TextureBinding, ...]
    block: int
    is_double_sided: bool
    primitive: Primitive = "triangles"
    has_own_program: bool = False

    @property
    def is_blended(self) -> bool:
        """Whether it is drawn after the opaque parts, from back to front."""
        return self.order not in ("opaque", "masked")

    @property
    def pipeline(self) -> tuple[object, ...]:
        """All but the block and the textures, which are quick to change."""
        return self.order, self.variant, self.is_double_sided, self.primitive, self.has_own_program

    @property
    def first_texture(self) -> int:
        return self.textures[0][1] if self.textures else 0

    @property
    def backdrop(self) -> int:
        """As in the table of parts."""
        is_glass = TRANSMISSION in self.variant.features and not self.has_own_program
        return (self.block if self.order == "glass" else -self.block) if is_glass else 0

    def for_own_program(self, textures: tuple[TextureBinding, ...]) -> "Surface":
        """A program of the user's makes its own alpha, so none of it is known to be solid."""
        orders: dict[Order, Order] = {"masked": "opaque", "solid": "blended", "partly solid": "blended"}
        return self._replace(order=orders.get(self.order, self.order), textures=textures, has_own_program=True)


def surface_of(material: UploadedMaterial, attributes: Collection[str]) -> Surface:
    """On a model that has these attributes."""
    values, features = material.values, frozenset(each for each in features_of(material.values) if each.define)
    textures = [getattr(values, TEXTURE_SLOTS[slot].field) for slot in material.slots]
    opacities = _opacities(values) if values.alpha_mode != "opaque" else []
    needs_tangents = ANISOTROPY in features or any("normal" in slot for slot in material.slots)
    switches = {
        Switch.CUT_OUT: values.alpha_mode == "mask" and any(opacity.is_cut_out for opacity in opacities),
        Switch.MORPHED_ATTRIBUTES: not MORPHED_ATTRIBUTES.keys().isdisjoint(attributes),
        Switch.SECOND_UV: "texcoords1" in attributes and any(texture.uv_set for texture in textures),
        Switch.TANGENTS: "tangents" in attributes and needs_tangents,
        Switch.UV_TRANSFORM: any((t.offset, t.rotation, t.scale) != ((0, 0), 0, (1, 1)) for t in textures),
        Switch.VERTEX_COLORS: "colors" in attributes,
    }
    order: Order = "glass" if TRANSMISSION in features else "masked" if values.alpha_mode == "mask" else "opaque"
    if values.alpha_mode == "blend":
        order = "blended"
        if values.base_color[3] >= _SOLID_ALPHA:
            if all(opacity.is_solid for opacity in opacities) and "colors" not in attributes:
                order = "solid"
            elif all(opacity.has_solid for opacity in opacities):
                order = "partly solid"
    on = Switch(sum(switch for switch, is_on in switches.items() if is_on))
    variant = Variant(on, features, frozenset(material.slots), frozenset(material.encoded_slots))
    return Surface(order, variant, material.textures, material.block, values.double_sided)


def in_drawing_order(surfaces: list[Surface], is_faded: bool) -> tuple[list[Surface], tuple[int, ...]]:
    """The distinct ones, in the order that needs the fewest changes of program and texture, and each one's place."""
    distinct = sorted(
        dict.fromkeys(surfaces), key=lambda s: (s.is_blended or is_faded, defines_of(s.variant), s.textures)
    )
    numbers = {surface: number for number, surface in enumerate(distinct)}
    return distinct, tuple(map(numbers.__getitem__, surfaces))


def surfaces_on(
    submesh: Submesh, is_skinned: bool, surface: Surface, reads_table: bool, is_faded: bool
) -> tuple[Surface, ...]:
    """What a placed submesh with a material's surface is drawn with. What is solid in places is drawn twice."""
    return _drawn(surface, submesh.primitive, bool(is_skinned), bool(submesh.morph_targets), reads_table, is_faded)


@lru_cache(maxsize=4096)
def _drawn(
    surface: Surface, primitive: Primitive, is_skinned: bool, is_morphed: bool, reads_table: bool, is_faded: bool
) -> tuple[Surface, ...]:
    """The cache makes equal surfaces one object, so that their ids tell where the state must change."""
    switches = {
        Switch.POSE_TABLE: reads_table or is_skinned or is_morphed,
        Switch.SKINNED: is_skinned,
        Switch.MORPHED: is_morphed,
        Switch.POINTS_OR_LINES: primitive != "triangles",
        Switch.FADED: is_faded,
    }
    variant = surface.variant.with_switches(Switch(sum(switch for switch, is_on in switches.items() if is_on)))
    halves: list[tuple[Order, Switch]] = [(surface.order, Switch.NONE)]
    is_glass = TRANSMISSION in variant.features  # it needs the backdrop, so even its solid part keeps its turn
    if surface.order == "solid":
        halves = [("glass", Switch.SOLID_PART) if is_glass else ("solid", Switch.NONE)]
    elif surface.order == "partly solid":
        halves = [("glass" if is_glass else "solid", Switch.SOLID_PART), ("blended", Switch.CLEAR_PART)]
    if is_faded:
        halves = [("blended", halves[-1][1])]
    surface = surface._replace(primitive=primitive)
    return tuple(surface._replace(order=order, variant=variant.with_switches(half)) for order, half in halves)


def _opacities(material: Material) -> list[Opacity]:
    """Of its textures that have a say. The caller's own may hold anything."""
    maps = [(getattr(material, TEXTURE_SLOTS[slot].field), channel) for slot, channel in ALPHA_CHANNELS.items()]
    return [opacity_of(map.image, at) if isinstance(map.image, Image) else _UNKNOWN for map, at in maps if map]

"""Materials, in glTF's metallic-roughness terms whatever the file's format."""

import math
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Literal, cast, get_args

import xxhash

from meshgpu.data.material_features import CORE, EXTENSION_FIELDS, EXTENSIONS, FACTORS, FEATURES, TEXTURE_SLOTS, Feature
from meshgpu.data.pixels import rgba_pixels
from meshgpu.data.watchers import WATCHERS, tell_watchers
from meshgpu.errors import UsageError, check_choice, unknown_name
from meshgpu.geometry.arrays import Array

Wrap = Literal["repeat", "clamp", "mirror"]
Filter = Literal["linear", "nearest"]
AlphaMode = Literal["opaque", "mask", "blend"]
_FILTERS: tuple[Filter, Filter] = "nearest", "linear"
_SLOT_FIELDS = [(name, slot.field) for name, slot in TEXTURE_SLOTS.items()]
_WITHOUT_EXTENSIONS = (*CORE, EXTENSIONS[0])


@dataclass(frozen=True)
class Image:
    """Decoded pixels: (H, W, 4) uint8, top row first, read-only.

    It may be made from a grey or RGB array, or a Pillow image, too.
    Images with the same `key` share one texture on the GPU. It defaults to a hash of the pixels.
    """

    pixels: Array = field(compare=False, repr=False)
    name: str = field(default="", compare=False)
    key: str = ""

    def __post_init__(self) -> None:
        pixels = rgba_pixels(self.pixels)
        if not self.key:
            pixels = pixels.copy()  # the caller's array may change, and the key would then lie
            object.__setattr__(self, "key", f"{xxhash.xxh3_128_hexdigest(pixels.data)}-{pixels.shape[1]}")
        pixels = pixels.view()
        pixels.flags.writeable = False
        object.__setattr__(self, "pixels", pixels)


@dataclass(frozen=True)
class Texture:
    """An image and how it is sampled. `offset`, `rotation` and `scale` are KHR_texture_transform's."""

    image: Image | Any
    """An `Image`, or a moderngl texture that stays the caller's."""
    uv_set: int = 0
    wrap: tuple[Wrap, Wrap] = ("repeat", "repeat")
    mag_filter: Filter = "linear"
    min_filter: Filter = "linear"
    mip_filter: Filter | None = "linear"
    offset: tuple[float, float] = (0.0, 0.0)
    rotation: float = 0.0
    scale: tuple[float, float] = (1.0, 1.0)
    anisotropy: int | None = None
    """None means 8 where all three filters are linear, except on llvmpipe."""

    def __post_init__(self) -> None:
        if not isinstance(self.image, Image) and not _is_moderngl_texture(self.image):
            raise UsageError(f"a Texture takes a meshgpu.Image or a moderngl.Texture, not {type(self.image).__name__}")
        if getattr(self.image, "samples", 0):
            raise UsageError("a multisampled texture cannot be sampled; resolve it with ctx.copy_framebuffer")
        if self.uv_set not in (0, 1):
            raise UsageError(f"uv_set must be 0 or 1, not {self.uv_set!r}")
        if self.anisotropy not in (None, *range(1, 17)):
            raise UsageError(f"anisotropy must be None or 1 to 16, not {self.anisotropy!r}")
        if len(self.wrap) != 2:
            raise UsageError(f"wrap must be a pair, for u and v, not {self.wrap!r}")
        for wrap in self.wrap:
            check_choice("wrap", wrap, get_args(Wrap))
        for mode in (self.mag_filter, self.min_filter, self.mip_filter or "linear"):
            check_choice("a filter", mode, get_args(Filter))
        object.__setattr__(self, "wrap", tuple(self.wrap))
        object.__setattr__(self, "offset", _numbers("offset", self.offset, 2))
        object.__setattr__(self, "scale", _numbers("scale", self.scale, 2))
        object.__setattr__(self, "rotation", _numbers("rotation", [self.rotation], 1)[0])

    def __getstate__(self) -> dict[str, Any]:
        check_storable(self)
        return vars(self)


def check_storable(texture: Texture) -> None:
    if not isinstance(texture.image, Image):
        raise UsageError("a moderngl texture lives on the GPU and cannot be baked or pickled; use a meshgpu.Image")


def _is_moderngl_texture(value: object) -> bool:
    """By name, since reading a model must not import moderngl."""
    return any((kind.__module__, kind.__name__) == ("moderngl", "Texture") for kind in type(value).__mro__)


def _as_it_samples_itself(texture: Any) -> Texture:
    """A moderngl texture with its own wrap and filters."""
    minifying, magnifying = texture.filter
    u, v = ("repeat" if repeats else "clamp" for repeats in (texture.repeat_x, texture.repeat_y))
    # In GL's numbers for filters, bit 0 stands for linear, bit 8 for mipmaps, and bit 1 for linear between them.
    mip_filter = _FILTERS[minifying >> 1 & 1] if minifying >> 8 & 1 else None
    return Texture(texture, 0, cast(Any, (u, v)), _FILTERS[magnifying & 1], _FILTERS[minifying & 1], mip_filter)


@dataclass
class Material:
    """Colours are linear. Assigning to a field takes effect at the next draw.

    With `specular` set the material is specular-glossiness: `base_color` is the diffuse colour,
    `roughness` is one minus the glossiness, and `metallic` is unused.
    """

    name: str = ""
    base_color: tuple[float, float, float, float] = (1.0, 1.0, 1.0, 1.0)
    metallic: float = 0.0
    roughness: float = 0.6
    specular: tuple[float, float, float] | None = None
    emissive: tuple[float, float, float] = (0.0, 0.0, 0.0)
    normal_scale: float = 1.0
    occlusion_strength: float = 1.0
    alpha_mode: AlphaMode = "opaque"
    alpha_cutoff: float = 0.5
    double_sided: bool = True
    unlit: bool = False
    base_color_texture: Texture | None = None
    metallic_roughness_texture: Texture | None = None
    normal_texture: Texture | None = None
    occlusion_texture: Texture | None = None
    emissive_texture: Texture | None = None
    opacity_texture: Texture | None = None
    specular_glossiness_texture: Texture | None = None
    extras: Any = field(default_factory=dict, compare=False)
    """What the author attached."""
    ior: float = 1.5
    transmission: float = 0.0
    transmission_texture: Texture | None = None
    thickness: float = 0.0
    """In the mesh's own units. 0 is a thin wall, which neither refracts nor absorbs."""
    thickness_texture: Texture | None = None
    attenuation_color: tuple[float, float, float] = (1.0, 1.0, 1.0)
    attenuation_distance: float | None = None
    """How far, in world units, white light goes until it has the attenuation colour. None absorbs nothing."""
    specular_strength: float = 1.0
    specular_strength_texture: Texture | None = None
    specular_color: tuple[float, float, float] = (1.0, 1.0, 1.0)
    specular_color_texture: Texture | None = None
    clearcoat: float = 0.0
    clearcoat_texture: Texture | None = None
    clearcoat_roughness: float = 0.0
    clearcoat_roughness_texture: Texture | None = None
    clearcoat_normal_scale: float = 1.0
    clearcoat_normal_texture: Texture | None = None
    sheen_color: tuple[float, float, float] = (0.0, 0.0, 0.0)
    sheen_color_texture: Texture | None = None
    sheen_roughness: float = 0.0
    sheen_roughness_texture: Texture | None = None
    iridescence: float = 0.0
    iridescence_texture: Texture | None = None
    iridescence_ior: float = 1.3
    iridescence_thickness: tuple[float, float] = (100.0, 400.0)
    """In nanometres, where its texture is 0 and where it is 1 or absent."""
    iridescence_thickness_texture: Texture | None = None
    anisotropy: float = 0.0
    anisotropy_rotation: float = 0.0
    anisotropy_texture: Texture | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in EXTENSION_FIELDS and value is getattr(Material, name):
            self.__dict__.pop(name, None)  # the class has the default, so an unused extension costs nothing
        else:
            self.__dict__[name] = _checked(name, value)
        self.__dict__["_stamp"] = object()
        if WATCHERS in self.__dict__:
            tell_watchers(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != WATCHERS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"extras": {}} | state, _stamp=object())  # the class has the other defaults


stamp_of = attrgetter("_stamp")
"""A token that is replaced whenever the material changes."""


def textures_of(material: Material) -> dict[str, Texture]:
    """The material's textures by slot, without the empty slots."""
    stated = material.__dict__
    return {slot: stated[name] for slot, name in _SLOT_FIELDS if stated.get(name)}


def features_of(material: Material) -> tuple[Feature, ...]:
    """Those that are on."""
    rows = FEATURES if not EXTENSION_FIELDS.isdisjoint(material.__dict__) else _WITHOUT_EXTENSIONS
    return tuple(feature for feature in rows if feature.is_on(material))


def images_of(materials: list[Material]) -> list[Image]:
    used = (texture.image for material in materials for texture in textures_of(material).values())
    return [image for image in dict.fromkeys(used) if isinstance(image, Image)]


def _checked(name: str, value: Any) -> Any:
    match name:
        case "name":
            return str(value)
        case "extras":
            return value
        case "base_color":
            return (*_numbers(name, value, 3, 4), 1.0)[:4]
        case "specular" if value is None:
            return None
        case "attenuation_distance" if value is None or value == math.inf:
            return None
        case _ if name in FACTORS:
            width = FACTORS[name].width
            return _numbers(name, [value], 1)[0] if width == 1 else _numbers(name, value, width)
        case "alpha_mode":
            check_choice(name, value, get_args(AlphaMode))
            return value
        case "double_sided" | "unlit":
            return bool(value)
    if name not in Material.__dataclass_fields__:
        raise unknown_name("material field", name, Material.__dataclass_fields__)
    if value is None or isinstance(value, Texture):
        return value
    if not _is_moderngl_texture(value):
        raise UsageError(f"{name} takes a meshgpu.Texture, a moderngl.Texture or None, not {type(value)}")
    return _as_it_samples_itself(value)


def _numbers(name: str, values: Any, *lengths: int) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, values))
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) not in lengths or not all(abs(number) < 1e30 for number in numbers):
        raise UsageError(f"{name} takes {' or '.join(map(str, lengths))} finite number(s), not {values!r}")
    return numbers

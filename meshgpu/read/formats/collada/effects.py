"""One <material> and its effect, as the file states them."""

import contextlib
import math
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from meshgpu.read.build.images import ImageDecoder, PendingImage
from meshgpu.read.build.materials import ClassicMaterial, Map, centred_uv_transform
from meshgpu.read.files.resolver import Lookup
from meshgpu.read.files.text import as_array
from meshgpu.read.formats.collada.document import Document, numbers

_SHADERS = ("phong", "blinn", "lambert", "constant")
_WRAPS = {"MIRROR": "mirror", "CLAMP": "clamp", "BORDER": "clamp"}
_LUMINANCE = (0.212671, 0.715160, 0.072169)  # the specification's
_MAYA_TRANSFORM = {"offsetU": 0.0, "offsetV": 0.0, "repeatU": 1.0, "repeatV": 1.0, "rotateUV": 0.0}


def flag(item: Element, name: str) -> bool | None:
    """From any tool's <extra>. None if it is not stated."""
    text = item.findtext(f".//{name}")
    return None if text is None else text.strip().lower() in ("1", "true")


class Effect:
    def __init__(self, material: Element, document: Document, images: ImageDecoder) -> None:
        self.name = material.get("name") or material.get("id") or "material"
        self._document, self._images = document, images
        instance = material.find("instance_effect")
        effect = None if instance is None else document.find(instance.get("url"), "effect")
        self._effect = effect = Element("effect") if effect is None else effect
        self._parameters = {item.get("sid"): item for item in effect.iter("newparam")}
        self._parameters |= {item.get("ref"): item for item in material.iter("setparam")}
        shaders = (item for item in effect.iterfind("profile_COMMON/technique/*") if item.tag in _SHADERS)
        self._shader = next(shaders, Element("none"))
        self.is_known = self._shader.tag in _SHADERS
        self.is_double_sided = flag(effect, "double_sided")
        transparent = self._shader.find("transparent")
        self._mode = "A_ONE" if transparent is None else transparent.get("opaque", "A_ONE")
        self._has_opacity_map = self._shader.find("transparent/texture") is not None

    @property
    def opacity(self) -> float | None:
        """As the specification has it. None if it is not stated, or if a texture alone gives it."""
        amount, color = self._values("transparency"), self._values("transparent")
        if self._has_opacity_map:  # an amount of 0 is from an exporter that means the opposite
            return amount[0] if amount and 0 < amount[0] < 1 and self._mode == "A_ONE" else None
        if not (amount or len(color) >= 3):
            return None
        is_shade = self._mode.startswith("RGB") and len(color) >= 3
        shade = float(np.dot(color[:3], _LUMINANCE)) if is_shade else [*color[3:], 1][0]
        share = min(max(shade * [*amount, 1][0], 0), 1)
        return round(1 - share if self._mode.endswith("ZERO") else share, 6)

    @property
    def may_be_inverted(self) -> bool:
        """Some exporters get <transparency> and RGB_ZERO the wrong way round. A colour's alpha is always meant."""
        if self.opacity is None or self._has_opacity_map:
            return False
        return self._mode == "RGB_ZERO" or (
            bool(self._values("transparency")) and self._values("transparent")[3:] != [0]
        )

    def classic(self, uv_sets: dict[str, int], opacity: float) -> ClassicMaterial:
        """`uv_sets` says which of the mesh's sets each of the effect's names stands for."""
        is_unlit = self._shader.tag == "constant"
        slots = {"base_color": "emission"} if is_unlit else {"base_color": "diffuse", "emissive": "emission"}
        textures = {
            role: self._shader.find(f"{tag}/texture") for role, tag in {**slots, "opacity": "transparent"}.items()
        }
        textures["bump"] = self._effect.find(".//bump/texture")
        # SketchUp's edges have no emission, and keep their colour in <transparent>.
        diffuse = self._color("emission") or self._color("transparent") if is_unlit else self._color("diffuse")
        return ClassicMaterial(
            self.name,
            diffuse=diffuse,
            specular=(0, 0, 0) if self._shader.tag == "lambert" else self._color("specular"),
            emissive=None if is_unlit else self._color("emission"),
            opacity=opacity,
            shininess=next(iter(self._values("shininess")), None),
            maps={role: self._map(texture, uv_sets) for role, texture in textures.items() if texture is not None},
            is_fixed_function=True,
            is_unlit=is_unlit,
        )

    def _values(self, tag: str) -> list[float]:
        holder = self._shader.find(tag)
        if holder is not None and (reference := holder.find("param")) is not None:
            holder = self._parameters.get(reference.get("ref"))
        given = [] if holder is None else [item.text for item in holder if item.tag.startswith(("color", "float"))]
        return _finite(next(iter(given), None))

    def _color(self, tag: str) -> list[float] | None:
        return values[:3] if len(values := self._values(tag)) >= 3 else None

    def _map(self, texture: Element, uv_sets: dict[str, int]) -> Map:
        """A texture names a sampler, which names a surface, which names an image. Exporters skip any of these."""
        name, wraps = texture.get("texture", ""), ["repeat", "repeat"]
        for _ in range(2):
            if (parameter := self._parameters.get(name)) is None:
                break
            stated = (parameter.findtext(f"*/wrap_{axis}", "").strip() for axis in "st")
            wraps = [_WRAPS.get(word, wrap) for word, wrap in zip(stated, wraps, strict=True)]
            image = parameter.find("*/instance_image")
            found = parameter.findtext("*/source") or parameter.findtext("*/init_from") or name
            name = (found if image is None else image.get("url", "")).strip()
        for at, axis in enumerate("UV"):
            wraps[at] = "clamp" if flag(texture, f"wrap{axis}") is False else wraps[at]
            wraps[at] = "mirror" if flag(texture, f"mirror{axis}") else wraps[at]
        sampling: dict[str, Any] = {"uv_set": uv_sets.get(texture.get("texcoord", ""), 0), "wrap": tuple(wraps)}
        u, v, across, up, degrees = (
            [*_finite(texture.findtext(f".//{tag}")), usual][0] for tag, usual in _MAYA_TRANSFORM.items()
        )
        return Map(self._image(name), sampling | centred_uv_transform(u, v, across, up, math.radians(degrees)))

    def _image(self, name: str) -> PendingImage:
        image = self._document.find(name, "image")
        if image is None:
            return self._images.from_file(Lookup(name))
        if digits := image.findtext("data") or image.findtext("init_from/hex"):
            with contextlib.suppress(ValueError):
                return self._images.from_bytes(as_array(bytes.fromhex(digits)), image.get("name") or name)
        reference = image.findtext("init_from/ref") or image.findtext("init_from") or ""
        return self._images.from_file(Lookup(reference.strip() or name, is_uri=True))


def _finite(text: str | None) -> list[float]:
    values = numbers(text)
    return values.tolist() if (np.abs(values) < 1e9).all() else []

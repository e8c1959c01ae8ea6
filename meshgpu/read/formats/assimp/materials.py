"""Assimp's material properties to `Material`."""

import re
from typing import Any

import numpy as np

from meshgpu.data.material import Image, Material
from meshgpu.read.build.images import ImageDecoder, PendingImage
from meshgpu.read.build.materials import ClassicMaterial, Map, centred_uv_transform
from meshgpu.read.files.resolver import Lookup, base_name
from meshgpu.read.files.source import ModelFile
from meshgpu.read.files.text import readable
from meshgpu.read.formats.assimp.job import EmbeddedImage, Properties
from meshgpu.read.formats.assimp.locate import GET_THE_LIBRARY, chosen_library
from meshgpu.read.formats.gltf.materials import sampling_of

# aiTextureType values for each role, the preferred first.
_CLASSIC_TYPES = {
    "base_color": (12, 1),
    "emissive": (14, 4),
    "normal": (6, 13),
    "bump": (5,),
    "opacity": (8,),
    "occlusion": (17,),
    "metallic": (15,),
    "roughness": (16,),
}
_GLTF_TYPES = {"base_color": (1,), "emissive": (4,), "normal": (6,), "occlusion": (10,)}
_WRAPS = {1: "clamp", 2: "mirror", 3: "clamp"}
_UNLIT = 9
_MADE_UP_NAMES = ("DefaultMaterial", "%%%DEFAULT")
_MADE_UP_GREYS = (0.5, 0.6, 0.9)  # of the materials that Assimp invents under other names


class MaterialReader:
    def __init__(self, embedded: list[EmbeddedImage], images: ImageDecoder) -> None:
        self._embedded = embedded
        self._by_name = {base_name(image.name): image for image in embedded if image.name}
        self._by_name |= {image.name: image for image in embedded if image.name}
        self._images = images

    def classic(self, properties: Properties, file: ModelFile, has_vertex_colors: bool) -> ClassicMaterial:
        name, diffuse = readable(properties.get(("?mat.name", 0), "")), _color(properties, "$clr.diffuse")
        maps = self._maps(properties, _CLASSIC_TYPES)
        if has_vertex_colors and file.format == "x3d":  # there they replace it
            diffuse = None
        is_suspect = name in _MADE_UP_NAMES or has_vertex_colors or not (name or diffuse)
        if is_suspect and _is_assimps_grey(properties, file):
            return ClassicMaterial(maps=maps, has_vertex_colors=has_vertex_colors)
        return ClassicMaterial(
            name or "material",
            diffuse=_color(properties, "$clr.base") or diffuse,
            specular=_color(properties, "$clr.specular"),
            emissive=_color(properties, "$clr.emissive"),
            opacity=_number(properties, "$mat.opacity", 1.0),
            shininess=_number(properties, "$mat.shininess", None),
            roughness=_number(properties, "$mat.roughnessFactor", None),
            metallic=_number(properties, "$mat.metallicFactor", None),
            maps=maps,
            has_vertex_colors=has_vertex_colors,
            is_fixed_function=file.format != "fbx" and ("$mat.roughnessFactor", 0) not in properties,
        )

    def gltf(self, properties: Properties) -> Material:
        strength = _number(properties, "$mat.emissiveIntensity", 1.0)
        red, green, blue, *_ = _color(properties, "$clr.emissive") or (0, 0, 0)
        alpha_mode = str(properties.get(("$mat.gltf.alphaMode", 0))).lower()
        material = Material(
            readable(properties.get(("?mat.name", 0), "")) or "default",
            base_color=_color(properties, "$clr.diffuse") or (1, 1, 1, 1),
            metallic=_number(properties, "$mat.metallicFactor", 0.0),
            roughness=_number(properties, "$mat.roughnessFactor", Material.roughness),
            emissive=(red * strength, green * strength, blue * strength),
            normal_scale=_number(properties, "$tex.scale", 1.0, type=6),
            occlusion_strength=_number(properties, "$tex.strength", 1.0, type=10),
            alpha_mode="mask" if alpha_mode == "mask" else "blend" if alpha_mode == "blend" else "opaque",
            alpha_cutoff=_number(properties, "$mat.gltf.alphaCutoff", 0.5),
            double_sided=_number(properties, "$mat.twosided", 0),
            unlit=_number(properties, "$mat.shadingm", None) == _UNLIT,
        )
        types = {**_GLTF_TYPES, "metallic_roughness": (15, 18)}
        if (glossiness := _number(properties, "$mat.glossinessFactor", None)) is not None:
            material.specular = (_color(properties, "$clr.specular") or (1, 1, 1))[:3]
            material.roughness, material.metallic = 1 - glossiness, 0
            types = {**_GLTF_TYPES, "specular_glossiness": (2,)}
        for slot, map in self._maps(properties, types).items():
            setattr(material, f"{slot}_texture", map.texture())
        return material

    def _maps(self, properties: Properties, types: dict[str, Any]) -> dict[str, Map]:
        maps = {}
        for role, candidates in types.items():
            for type in candidates:
                reference = properties.get(("$tex.file", type))
                if reference and isinstance(reference, str) and role not in maps:
                    maps[role] = Map(self._image(reference), _sampling(properties, type))
        return maps

    def _image(self, reference: str) -> PendingImage:
        embedded = self._by_name.get(reference) or self._by_name.get(base_name(reference))
        if reference[0] == "*" and reference[1:].isdecimal() and int(reference[1:]) < len(self._embedded):
            embedded = self._embedded[int(reference[1:])]
        if embedded is None and reference[0] == "*":
            advice = "" if chosen_library() else f"; {GET_THE_LIBRARY}"
            return self._images.broken(reference, f"it should be embedded, and Assimp did not give it{advice}")
        if embedded is None or not embedded.content.size:
            return self._images.from_file(Lookup(reference))
        name = readable(embedded.name or reference).replace("\\", "/").rpartition("/")[2]
        if embedded.content.ndim == 1:
            return self._images.from_bytes(embedded.content, name)
        image = Image(embedded.content, name)
        return lambda: image


def is_projected(properties: Properties) -> bool:
    return any(key == "$tex.mapaxis" for key, _ in properties)


def _is_assimps_grey(properties: Properties, file: ModelFile) -> bool:
    """Whether Assimp made the material up. An author may choose the same name, which the file then holds."""
    name = properties.get(("?mat.name", 0), "")
    shades = {round(channel, 3) for channel in (_color(properties, "$clr.diffuse") or ())[:3]}
    if len(shades) > 1 or (name and re.search(re.escape(name.encode("utf-8", "surrogateescape")), file.content.data)):
        return False
    return name in _MADE_UP_NAMES or shades <= set(_MADE_UP_GREYS)


def _numbers(properties: Properties, key: str, type: int = 0) -> list[float]:
    values = properties.get((key, type))
    return values if isinstance(values, list) and (np.abs(values) < 1e9).all() else []


def _number(properties: Properties, key: str, default: Any, type: int = 0) -> Any:
    return next(iter(_numbers(properties, key, type)), default)


def _color(properties: Properties, key: str) -> Any:
    values = _numbers(properties, key)
    return tuple(values[:4]) if len(values) >= 3 else None


def _sampling(properties: Properties, type: int) -> dict[str, Any]:
    def number(key: str) -> Any:
        return _number(properties, f"$tex.{key}", 0, type)

    sampling = sampling_of(number("mappingfiltermag"), number("mappingfiltermin"))
    sampling["uv_set"] = int(number("uvwsrc") == 1)
    sampling["wrap"] = _WRAPS.get(number("mapmodeu"), "repeat"), _WRAPS.get(number("mapmodev"), "repeat")
    if len(transform := _numbers(properties, "$tex.uvtrafo", type)) == 5:
        sampling |= centred_uv_transform(*transform)
    return sampling

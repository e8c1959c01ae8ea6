"""FBX materials to `Material`."""

import re
from typing import Any, NamedTuple

import numpy as np

from meshgpu.data.material import Material
from meshgpu.read.build.images import ImageDecoder
from meshgpu.read.build.materials import ClassicMaterial, Map, convert_materials
from meshgpu.read.context import ReadContext
from meshgpu.read.files.text import readable
from meshgpu.read.formats.fbx.document import Document, Object, Properties
from meshgpu.read.formats.fbx.shaders import (
    LAMBERT_OR_PHONG,
    PHYSICAL_SHADERS,
    PRINCIPLED,
    Shader,
    is_renderers_own,
    unknown_shader,
)
from meshgpu.read.formats.fbx.textures import TEXTURE_KINDS, Textures

_FIRST_LINEAR_MAYA = 2016
_GLTF_ALPHA_MODES = {1: "opaque", 2: "mask", 3: "blend"}
# Maps that the manual says are not used, Max's doubles, and Stingray's own lighting.
_PASSED_OVER = re.compile(rb"(?i)^(specular|shininess|reflection|ambient)|mapM\d+$|TEX_(global|brdf)")


class Use(NamedTuple):
    """A material as a mesh uses it."""

    material: Object | None
    textures: tuple[tuple[bytes, Object], ...]
    """Those that the mesh assigns, by property."""
    second_uv_set: bytes | None
    """Its name in this mesh, if a texture asks for it. Another mesh may have that set first."""

    @classmethod
    def of(cls, material: Object | None, textures: tuple[tuple[bytes, Object], ...], uv_sets: list[bytes]) -> "Use":
        inputs = material.inputs if material and len(uv_sets) > 1 else ()
        is_asked_for = any(source.properties.text(b"UVSet") == uv_sets[1] for source, _ in inputs)
        return cls(material, textures, uv_sets[1] if is_asked_for else None)


def read_materials(
    uses: dict[Use, list[bytes]], colored: set[int], document: Document, images: ImageDecoder, context: ReadContext
) -> list[Material]:
    """`uses` come with the names of their mesh's UV sets. Those numbered in `colored` meet vertex colours."""
    textures = Textures(document, images, context)
    readers = [_Reader(use, uv_sets, document, textures, context) for use, uv_sets in uses.items()]
    classics = [reader.classic() for reader in readers]
    for number in colored:
        classics[number].has_vertex_colors = True
    materials = convert_materials(classics, context)
    for reader, material in zip(readers, materials, strict=True):
        reader.finish(material)
    return materials


class _Reader:
    def __init__(
        self, use: Use, uv_sets: list[bytes], document: Document, textures: Textures, context: ReadContext
    ) -> None:
        source = use.material or document.root
        self._name, self._stated, self._is_default = source.name or "material", source.properties, not use.material
        self._uv_sets, self._textures, self._context = uv_sets, textures, context
        own = [(name, texture) for texture, name in reversed(source.inputs) if texture.kind in TEXTURE_KINDS and name]
        self._connected = dict([*use.textures, *own])
        tool, version = document.application
        classic = PRINCIPLED if document.is_principled_blenders else LAMBERT_OR_PHONG
        marked = (s for s in PHYSICAL_SHADERS if any(name in self._stated for name in _names(s, s.mark)))
        self._shader = next(marked, classic)
        is_phong = source.record.child(b"ShadingModel").text().lower() in (b"lambert", b"phong")
        telling = [*self._connected] if is_phong else [*self._connected, *self._stated.names()]
        self._is_unknown = self._shader is LAMBERT_OR_PHONG and any(map(is_renderers_own, telling))
        if self._is_unknown:
            self._shader = unknown_shader([*self._stated.names()], [*self._connected])
        self._is_linear = (
            bool(self._shader.prefix)
            or tool == "blender"
            or (tool.startswith("maya") and version >= _FIRST_LINEAR_MAYA)
        )

    def classic(self) -> ClassicMaterial:
        maps = self._maps()
        if self._is_default:
            return ClassicMaterial(maps=maps)
        # A map takes the place of its colour, and the weight applies to either.
        color = (1, 1, 1) if "base_color" in maps and maps["base_color"].image() else self._color("color")
        if self._is_unknown and not any(color or ()):
            color = None  # Phong's black only stands in
        glow = (1, 1, 1) if "emissive" in maps else self._color("emissive") or (0, 0, 0)
        emission = self._number("emission", 1) * self._number("luminance", self._shader.usual_luminance)
        if emission <= 0:
            maps.pop("emissive", None)
        material = ClassicMaterial(
            self._name,
            diffuse=color and [channel * self._number("weight", 1) for channel in color],
            emissive=[channel * emission / self._shader.usual_luminance for channel in glow],
            metallic=self._number("metallic", None),
            bump_scale=self._number("bump", 1) if maps.keys() & {"normal", "bump"} else 1,
            maps=maps,
            diffuse_tints_map=True,
            is_linear=self._is_linear,
        )
        (self._add_physical if self._shader.prefix else self._add_phong)(material)
        return material

    def finish(self, material: Material) -> None:
        """Sets what a `ClassicMaterial` cannot say."""
        if mode := _GLTF_ALPHA_MODES.get(self._number("alpha_mode", 0)):
            material.alpha_mode, material.alpha_cutoff = mode, self._number("alpha_cutoff", 0.5)  # type: ignore[assignment]
            material.unlit, material.occlusion_strength = self._number("unlit", 0), self._number("occlusion", 1)
        if not self._is_default:
            material.extras = self._stated.extras()
        if self._shader.prefix:
            self._add_layers(material)

    def _add_layers(self, material: Material) -> None:
        """Glass, coat and sheen. A map takes the place of its value."""

        def share(name: str) -> float:
            stated = 1 if getattr(material, f"{name}_texture", None) else self._number(name, 0)
            return float(min(max(stated, 0), 1) * bool(self._number(f"has_{name}", 1)))

        if transmission := share("transmission"):
            material.transmission = transmission
            if (ior := self._number("ior", 0)) >= 1 and self._number("has_ior", 1):
                material.ior = ior
            # Our base colour tints the glass. The tool's is hidden under it, and is often left black.
            is_hidden = not any(material.base_color[:3]) or (transmission > 0.5 and not material.transmission_texture)
            is_plain = material.metallic < 0.5 and not material.base_color_texture
            if is_hidden and is_plain and (tint := self._color("transmission_color")):
                red, green, blue = np.clip(tint, 0, 1)
                material.base_color = red, green, blue, material.base_color[3]
        if clearcoat := share("clearcoat"):
            roughness = share("clearcoat_roughness")
            material.clearcoat = clearcoat
            material.clearcoat_roughness = 1 - roughness if self._number("is_clearcoat_glossiness", 0) else roughness
        if sheen := share("sheen"):
            color = (1, 1, 1) if material.sheen_color_texture else self._color("sheen_color") or (1, 1, 1)
            material.sheen_color, material.sheen_roughness = sheen * np.clip(color, 0, 1), share("sheen_roughness")

    def _add_phong(self, material: ClassicMaterial) -> None:
        stated = self._stated
        clear = stated.number(b"TransparencyFactor") * sum(stated.vector(b"TransparentColor")) / 3
        material.opacity = stated.number(b"Opacity", 1) if b"Opacity" in stated else 1 - clear
        if "opacity" in material.maps and material.opacity <= 0:
            material.opacity = 1  # the map has taken the value's place
        shininess = stated.number(b"ShininessExponent", stated.number(b"Shininess", None))
        if self._shader is PRINCIPLED:
            material.roughness = 1 - max(shininess or 0, 0) ** 0.5 / 10
        elif specular := stated.vector(b"SpecularColor", None):
            material.specular = [channel * stated.number(b"SpecularFactor", 1) for channel in specular]
            material.shininess = shininess

    def _add_physical(self, material: ClassicMaterial) -> None:
        roughness = self._number("roughness", None)
        is_glossiness = self._number("uses_glossiness", 0) == 1 or self._number("is_glossiness", 0) > 0
        material.roughness = 1 - roughness if is_glossiness and roughness is not None else roughness
        material.roughness_map_is_glossiness = is_glossiness
        if "opacity" not in material.maps:
            material.opacity = sum(self._color("opacity") or [3 * self._number("opacity", 1)]) / 3
        if self._stated.number(b"Maya|use_opacity_map") and "base_color" in material.maps:
            material.maps["opacity"], material.opacity = material.maps["base_color"], 1
        lost = [name for name in _names(self._shader, self._shader.left_out) if self._stated.number(name) > 0]
        self._warn_of("", lost)

    def _maps(self) -> dict[str, Map]:
        maps, unused = dict[str, Map](), dict(self._connected)
        for role, names in self._shader.maps.items():
            for name in _names(self._shader, names):
                texture = unused.pop(name, None)
                switch = name.replace(b"TEX_", b"use_") if b"TEX_" in name else name + b"_on"
                is_wanted = role not in maps and self._stated.number(switch, 1)
                if texture and is_wanted and (found := self._textures.map(texture, self._uv_sets)):
                    maps[role] = found
        # Beside a tool's own properties, Phong's are for other readers. They serve only if there is nothing else.
        prefix = self._shader.prefix.encode()
        has_own = any(name.startswith(prefix) for name in self._connected)
        if (
            not has_own
            and (texture := unused.get(b"DiffuseColor"))
            and (found := self._textures.map(texture, self._uv_sets))
        ):
            maps["base_color"] = found
        lost = [name for name in unused if name.startswith(prefix) and not _PASSED_OVER.search(name)]
        self._warn_of("the maps for ", lost)
        return maps

    def _warn_of(self, what: str, names: list[bytes]) -> None:
        if names:
            listed = ", ".join(sorted(readable(name.rpartition(b"|")[2]) for name in names))
            self._context.warn("unsupported-feature", f"material {self._name!r} is drawn without {what}{listed}")

    def _first(self, read: Any, role: str) -> Any:
        found = (read(self._stated, name, None) for name in _names(self._shader, self._shader.values.get(role, "")))
        return next((value for value in found if value is not None), None)

    def _number(self, role: str, default: Any) -> Any:
        value = self._first(Properties.number, role)
        return default if value is None or abs(value) > 1e9 else value

    def _color(self, role: str) -> Any:
        color = self._first(Properties.vector, role)
        return color if color and max(map(abs, color)) < 1e9 else None


def _names(shader: Shader, names: str) -> list[bytes]:
    return [(shader.prefix + name).encode() for name in names.split()]

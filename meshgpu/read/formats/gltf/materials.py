"""glTF materials, textures and samplers."""

from typing import Any

from meshgpu.data.ktx2 import transcoder
from meshgpu.data.material import Filter, Material, Wrap
from meshgpu.errors import DamagedFileError, SetupError
from meshgpu.read.build.images import ImageDecoder, PendingImage
from meshgpu.read.build.materials import Map, visible_without_texture
from meshgpu.read.context import ReadContext
from meshgpu.read.files.resolver import Lookup
from meshgpu.read.formats.gltf.accessors import Accessors, data_uri
from meshgpu.read.formats.gltf.document import BASISU, IMAGE_EXTENSIONS, Document, Json, extension, name_of
from meshgpu.read.formats.gltf.extensions import MATERIAL_EXTENSIONS
from meshgpu.read.formats.gltf.uv_sets import kept_uv_sets, uv_set_of

_WRAPS: dict[object, Wrap] = {33071: "clamp", 33648: "mirror"}
_NEAREST = 9728
_MIN_FILTERS: dict[object, tuple[Filter, Filter | None]] = {
    _NEAREST: ("nearest", None),
    9729: ("linear", None),
    9984: ("nearest", "nearest"),
    9985: ("linear", "nearest"),
    9986: ("nearest", "linear"),
}


class Materials:
    """Starts decoding the images at once, so that they are ready when the geometry is."""

    def __init__(self, document: Document, accessors: Accessors, context: ReadContext, images: ImageDecoder) -> None:
        self._document = document
        self._accessors = accessors
        self._context = context
        self._decoder = images
        self._images: dict[int, PendingImage] = {}
        listed = document.json.get("materials", ())
        drafts = [self._draft(item, name_of(item, f"material{at}")) for at, item in enumerate(listed)]
        self.uv_sets = kept_uv_sets(drafts, document, context)
        """For each material: from the file's numbers of UV sets to ours."""
        self._drafts = [
            (material, {slot: self._map(info, material.name, uv_sets) for slot, info in slots.items()})
            for (material, slots), uv_sets in zip(drafts, self.uv_sets, strict=True)
        ]

    def finish(self, with_default: bool) -> list[Material]:
        drafts = self._drafts + [(self._draft({}, "default")[0], {})] * with_default
        for material, maps in drafts:
            for slot, map in maps.items():
                setattr(material, f"{slot}_texture", map.texture())
            # The factors of a lost map were never meant to be seen alone.
            if "base_color" in maps and not material.base_color_texture:
                material.base_color = visible_without_texture(material.base_color)
            if "emissive" in maps and not material.emissive_texture:
                material.emissive = (0, 0, 0)
            if "metallic_roughness" in maps and not material.metallic_roughness_texture:
                material.metallic = 0
        return [material for material, _ in drafts]

    def _draft(self, item: Json, name: str) -> tuple[Material, dict[str, Json]]:
        """The material without its textures, and those as the file states them."""
        pbr = item.get("pbrMetallicRoughness", {})
        strength = (extension(item, "KHR_materials_emissive_strength") or {}).get("emissiveStrength", 1)
        material = Material(
            name,
            base_color=pbr.get("baseColorFactor", (1, 1, 1, 1)),
            metallic=pbr.get("metallicFactor", 1),
            roughness=pbr.get("roughnessFactor", 1),
            normal_scale=item.get("normalTexture", {}).get("scale", 1),
            occlusion_strength=item.get("occlusionTexture", {}).get("strength", 1),
            alpha_mode=item.get("alphaMode", "OPAQUE").lower(),
            alpha_cutoff=item.get("alphaCutoff", 0.5),
            double_sided=item.get("doubleSided", False),
            unlit=extension(item, "KHR_materials_unlit") is not None,
            extras=item.get("extras", {}),
        )
        red, green, blue = (float(value) * strength for value in item.get("emissiveFactor", (0, 0, 0))[:3])
        material.emissive = red, green, blue
        slots: Json = {slot: item.get(f"{slot}Texture") for slot in ("normal", "occlusion", "emissive")}
        slots |= {"base_color": pbr.get("baseColorTexture"), "metallic_roughness": pbr.get("metallicRoughnessTexture")}
        for known, json in item.get("extensions", {}).items():
            if known in MATERIAL_EXTENSIONS:
                slots |= MATERIAL_EXTENSIONS[known](json, material)
        return material, {slot: info for slot, info in slots.items() if info}

    def _map(self, info: Json, material: str, uv_sets: dict[int, int]) -> Map:
        try:
            texture = self._document.item("textures", info.get("index"))
        except DamagedFileError as error:
            return Map(self._decoder.broken(f"of material {material!r}", error))
        has_sampler = texture.get("sampler") in range(len(self._document.json.get("samplers", ())))
        sampler = self._document.item("samplers", texture["sampler"]) if has_sampler else {}
        transform = extension(info, "KHR_texture_transform") or {}
        sampling = sampling_of(sampler.get("magFilter"), sampler.get("minFilter"))
        sampling["uv_set"] = uv_sets.get(uv_set_of(info), 0)
        sampling["wrap"] = tuple(_WRAPS.get(sampler.get(axis), "repeat") for axis in ("wrapS", "wrapT"))
        sampling |= {key: transform[key] for key in ("offset", "rotation", "scale") if key in transform}

        choices = self._basisu(texture), *(extension(texture, name) for name in IMAGE_EXTENSIONS), texture
        sources = [choice["source"] for choice in choices if choice and choice.get("source") is not None]
        if not sources:
            return Map(self._decoder.broken(f"of texture {info['index']}", "it is in no supported format"))
        self._pending(sources[0])  # the others are decoded only if it fails
        return Map(lambda: next(filter(None, (self._pending(source)() for source in sources)), None), sampling)

    def _pending(self, source: int) -> PendingImage:
        if source not in self._images:
            self._images[source] = self._image(source)
        return self._images[source]

    def _basisu(self, texture: Json) -> Json | None:
        """None also where the extra is absent and the texture has another image."""
        if (stated := extension(texture, BASISU)) is None:
            return None
        try:
            transcoder()
        except SetupError:
            if "source" in texture:
                return None
            raise
        return stated

    def _image(self, index: int) -> PendingImage:
        name = f"image{index}"
        try:
            image = self._document.item("images", index)
            name = name_of(image, name)
            content = data_uri(image["uri"]) if "uri" in image else self._accessors.view(image["bufferView"])
        except (DamagedFileError, KeyError, ValueError) as error:
            return self._decoder.broken(name, error)
        if content is None:
            return self._decoder.from_file(Lookup(image["uri"], is_uri=True))
        return self._decoder.from_bytes(content, name)


def sampling_of(mag_filter: object, min_filter: object) -> dict[str, Any]:
    """`Texture`'s filter fields from glTF's numbers."""
    within_level, between_levels = _MIN_FILTERS.get(min_filter, ("linear", "linear"))
    magnified = "nearest" if mag_filter == _NEAREST else "linear"
    return {"mag_filter": magnified, "min_filter": within_level, "mip_filter": between_levels}

"""KHR_materials_variants: other sets of materials for the same meshes."""

from meshgpu.read.formats.gltf.document import VARIANTS, Document, Json, extension, name_of


def variant_names(document: Document) -> list[str]:
    """Made distinct, since a variant is chosen by its name."""
    names: dict[str, None] = {}
    for at, item in enumerate((extension(document.json, VARIANTS) or {}).get("variants", ())):
        name = name_of(item, f"variant{at}")
        names[f"{name}.{at}" if name in names else name] = None
    return list(names)


def variant_materials(primitive: Json, default: int, variant_count: int, document: Document) -> tuple[int, ...]:
    """The default material and that of each variant, or nothing if no variant changes it."""
    chosen: dict[int, int] = {}
    for mapping in (extension(primitive, VARIANTS) or {}).get("mappings", ()):
        document.item("materials", mapping["material"])
        chosen |= dict.fromkeys(mapping["variants"], int(mapping["material"]))
    return (default, *(chosen.get(at, default) for at in range(variant_count))) if chosen else ()


def materials_of_one_primitive(document: Document, material_count: int) -> list[set[int]]:
    """For each material, those that a variant puts in its place, or it in theirs."""
    alternatives = [set[int]() for _ in range(material_count)]
    for mesh in document.json.get("meshes", ()):
        for primitive in mesh.get("primitives", ()):
            stated = [primitive, *(extension(primitive, VARIANTS) or {}).get("mappings", ())]
            group = {int(item["material"]) for item in stated if item.get("material") in range(material_count)}
            for material in group:
                alternatives[material] |= group
    return alternatives

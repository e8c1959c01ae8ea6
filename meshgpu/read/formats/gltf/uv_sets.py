"""A file may have any number of UV sets, and a mesh keeps two. Sets 0 and 1 keep their numbers."""

from meshgpu.data.material import Material
from meshgpu.data.material_features import SLOTS_BY_IMPORTANCE
from meshgpu.read.context import ReadContext
from meshgpu.read.formats.gltf.document import Document, Json, extension
from meshgpu.read.formats.gltf.variants import materials_of_one_primitive


def uv_set_of(info: Json) -> int:
    return int((info | (extension(info, "KHR_texture_transform") or {})).get("texCoord", 0))


def kept_uv_sets(
    drafts: list[tuple[Material, dict[str, Json]]], document: Document, context: ReadContext
) -> list[dict[int, int]]:
    """For each material with its maps: from the file's numbers to ours, for the sets of its most important maps."""
    wanted = []
    for material, maps in drafts:
        used = list(dict.fromkeys(uv_set_of(maps[slot]) for slot in SLOTS_BY_IMPORTANCE if slot in maps))
        if lost := " and ".join(map(str, used[2:])):
            problem = f"a mesh keeps two UV sets, so the maps on set {lost} are drawn with another"
            context.warn("unsupported-feature", f"material {material.name!r}: {problem}")
        wanted.append(used[:2])

    kept = [{number: number for number in used if number in (0, 1)} for used in wanted]
    if list(map(len, kept)) == list(map(len, wanted)):
        return kept
    alternatives = materials_of_one_primitive(document, len(drafts))
    for own, used, others in zip(kept, wanted, alternatives, strict=True):
        # Variants draw the same vertices, so they had better agree.
        taken = {ours: number for other in others for number, ours in kept[other].items()}
        for number in (number for number in used if number not in own):
            free = [ours for ours in (0, 1) if ours not in own.values()]
            own[number] = (
                [at for at in free if taken.get(at) == number] + [at for at in free if at not in taken] + free
            )[0]
    return kept

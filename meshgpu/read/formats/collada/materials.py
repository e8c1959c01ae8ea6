"""The materials that a scene uses, with what only all of them together can tell: opacity's sense, and sides."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from meshgpu.data.material import Material
from meshgpu.geometry.twins import has_back_face
from meshgpu.read.build.images import ImageDecoder
from meshgpu.read.build.materials import ClassicMaterial, convert_materials
from meshgpu.read.build.scene import Mesh
from meshgpu.read.context import ReadContext
from meshgpu.read.formats.collada.document import Document, integer
from meshgpu.read.formats.collada.effects import Effect


class Use(NamedTuple):
    material: Element | None
    second_set_names: tuple[str, ...] = ()
    """The effect's names for the mesh's second UV set."""


def use_of(symbol: str | None, instance: Element, uv_sets: list[int], document: Document) -> Use:
    """A primitive names a symbol, and each instance binds that to a material."""
    bindings = instance.findall("bind_material/technique_common/instance_material")
    bound = next((item for item in bindings if item.get("symbol") == symbol), None)
    if bound is None:
        if (material := document.find(symbol, "material")) is not None or not bindings:
            return Use(material)
        bound = bindings[0]
    inputs = bound.findall("bind_vertex_input")
    names = [
        item.get("semantic", "") for item in inputs if integer(item, "input_set", -1) in {*uv_sets[1:]} - {*uv_sets[:1]}
    ]
    return Use(document.find(bound.get("target"), "material"), tuple(names))


def read_materials(
    meshes: list[Mesh], uses: list[Use], document: Document, images: ImageDecoder, context: ReadContext
) -> list[Material]:
    """`uses` has an item for each mesh, which gets its material's number."""
    distinct = sorted(
        dict.fromkeys(uses), key=lambda use: "\uffff" if use.material is None else use.material.get("id", "")
    )
    numbers = {use: at for at, use in enumerate(distinct)}
    effects = {item: Effect(item, document, images) for item, _ in distinct if item is not None}
    areas: dict[Effect, Callable[[], float]] = {e: partial(_area, item, meshes, uses) for item, e in effects.items()}
    opacities = dict(zip(effects, _opacities(areas, context), strict=True))
    classics = [
        ClassicMaterial() if item is None else effects[item].classic(dict.fromkeys(names, 1), opacities[item])
        for item, names in distinct
    ]
    for mesh, use in zip(meshes, uses, strict=True):
        mesh.material = numbers[use]
        classics[mesh.material].has_vertex_colors |= "colors" in mesh.arrays
    for effect in effects.values():
        if not effect.is_known:
            context.warn("unsupported-feature", f"material {effect.name!r} has no common profile, and shows grey")
    stated = [None if item is None else effects[item].is_double_sided for item, _ in distinct]
    is_sketchups = "sketchup" in (document.root.findtext("asset/contributor/authoring_tool") or "").lower()
    if False in stated or is_sketchups:
        for classic, says, share in zip(classics, stated, _shares_with_back_faces(meshes, len(stated)), strict=True):
            # SketchUp says nothing of the sides when it exports both.
            classic.is_double_sided = not (
                share > 0 if says is False else says is None and is_sketchups and share > 0.5
            )
    return convert_materials(classics, context)


def _opacities(areas: dict[Effect, Callable[[], float]], context: ReadContext) -> list[float]:
    """Several exporters write transparency where the specification has opacity, so that solid things have 0."""
    unseen, solid = ([e for e in areas if e.states_an_amount and e.opacity == opacity] for opacity in (0, 1))
    is_inverted = unseen and sum(areas[effect]() for effect in unseen) > sum(areas[effect]() for effect in solid)
    if is_inverted:
        context.warn("opacity-ignored", "its transparency would hide what is solid, and is read the other way round")
    elif unseen:
        context.warn("bad-value", f"material {unseen[0].name!r} is wholly transparent, and is not seen")
    stated = ((1 if e.opacity is None else e.opacity, is_inverted and e.states_an_amount) for e in areas)
    return [1 - opacity if turns else opacity for opacity, turns in stated]


def _area(material: Element, meshes: list[Mesh], uses: list[Use]) -> float:
    total = 1e-30  # so that lines count for something
    for mesh, use in zip(meshes, uses, strict=True):
        if use.material is material and mesh.primitive == "triangles":
            a, b, c = mesh.arrays["positions"][mesh.indices[: len(mesh.indices) // 3 * 3].reshape(-1, 3).T]
            total += float(np.nansum(np.linalg.norm(np.cross(b - a, c - a), axis=1))) / 2
    return total


def _shares_with_back_faces(meshes: list[Mesh], material_count: int) -> list[float]:
    """For each material, how many of its triangles have another back to back with them."""
    solid = [mesh for mesh in meshes if mesh.primitive == "triangles" and len(mesh.indices) >= 3]
    if not solid:
        return [0] * material_count
    corners = [mesh.arrays["positions"].take(mesh.indices[: len(mesh.indices) // 3 * 3], axis=0) for mesh in solid]
    owners = np.repeat([mesh.material for mesh in solid], [len(own) // 3 for own in corners])
    twins = np.bincount(owners, has_back_face(np.concatenate(corners)), material_count)
    return (twins / np.maximum(np.bincount(owners, minlength=material_count), 1)).tolist()

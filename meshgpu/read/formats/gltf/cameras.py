"""glTF cameras and KHR_lights_punctual."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from meshgpu.data.cameras import Camera
from meshgpu.data.lights import DirectionalLight, Light, PointLight, SpotLight
from meshgpu.errors import DamagedFileError
from meshgpu.read.context import ReadContext
from meshgpu.read.formats.gltf.document import LIGHTS, Document, Json, extension, name_of
from meshgpu.read.formats.gltf.nodes import Hierarchy

T = TypeVar("T")


def read_cameras(document: Document, hierarchy: Hierarchy, context: ReadContext) -> list[Camera]:
    """One for each node that holds a camera, in the order of the file's cameras."""
    listed = document.json.get("cameras", ())
    holders = {index: node["camera"] for index, node in _nodes(document, hierarchy, listed) if "camera" in node}
    return _held("camera", listed, holders, _camera, hierarchy, context)


def read_lights(document: Document, hierarchy: Hierarchy, context: ReadContext) -> list[Light]:
    listed = (extension(document.json, LIGHTS) or {}).get("lights", ())
    uses = ((index, extension(node, LIGHTS)) for index, node in _nodes(document, hierarchy, listed))
    holders = {index: use.get("light") for index, use in uses if use}
    for index, node in [(index, hierarchy.numbers[index]) for index in holders]:
        if hierarchy.is_hidden(node):  # or it would shine for whoever passes `data.lights` on
            context.warn(
                "unsupported-feature", f"the light of the hidden node {hierarchy.graph.names[node]!r} is left out"
            )
            del holders[index]
    return _held("light", listed, holders, _light, hierarchy, context)


def _nodes(document: Document, hierarchy: Hierarchy, listed: Any) -> list[tuple[int, Json]]:
    return [(index, document.item("nodes", index)) for index in hierarchy.numbers] if listed else []


def _held(
    kind: str,
    listed: Any,
    holders: dict[int, Any],
    make: Callable[[Json, str, int], T],
    hierarchy: Hierarchy,
    context: ReadContext,
) -> list[T]:
    """A bad one costs a warning, and not the model."""
    made = []
    for index, number in holders.items():
        node = hierarchy.numbers[index]
        name = hierarchy.graph.names[node]
        try:
            if number not in range(len(listed)):
                raise DamagedFileError("it does not exist")
            item = listed[int(number)]
            made.append((number, make(item, name_of(item, name), node)))
        except (DamagedFileError, LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            problem = f"{error} is missing" if isinstance(error, KeyError) else error
            context.warn("bad-value", f"the {kind} of node {name!r} is left out: {problem}")
    return [item for _, item in sorted(made, key=lambda pair: pair[0])]


def _camera(item: Json, name: str, node: int) -> Camera:
    if "perspective" in item and item.get("type") != "orthographic":
        lens = item["perspective"]
        near = _above(0, lens, "znear")
        far = _above(near, lens, "zfar") if "zfar" in lens else None
        aspect = _above(0, lens, "aspectRatio") if lens.get("aspectRatio") else None
        return Camera(name, node, near, far, yfov=_above(0, lens, "yfov", math.pi), aspect=aspect)
    lens = item["orthographic"]
    near, half_height = _above(-math.inf, lens, "znear"), _above(0, lens, "ymag")
    aspect = _above(0, lens, "xmag") / half_height
    return Camera(name, node, near, _above(near, lens, "zfar"), half_height=half_height, aspect=aspect)


def _light(item: Json, name: str, node: int) -> Light:
    red, green, blue = map(float, item.get("color", (1, 1, 1)))
    intensity = float(item.get("intensity", 1))
    if not abs(red + green + blue + intensity) < 1e30:
        raise DamagedFileError("its colour or intensity is not finite")
    common: dict[str, Any] = {"color": (red, green, blue), "intensity": intensity, "name": name, "node": node}
    origin, ahead, reach = (0, 0, 0), (0, 0, -1), _above(0, item, "range") if item.get("range") else None
    match item["type"]:
        case "directional":
            return DirectionalLight(ahead, **common)
        case "point":
            return PointLight(origin, range=reach, **common)
        case "spot":
            cone = {"innerConeAngle": 0, "outerConeAngle": math.pi / 4, **item.get("spot", {})}
            inner, outer = _above(-1, cone, "innerConeAngle"), _above(0, cone, "outerConeAngle")
            return SpotLight(origin, ahead, range=reach, inner_angle=inner, outer_angle=outer, **common)
    raise DamagedFileError(f"there is no type {item['type']!r}")


def _above(least: float, item: Json, key: str, below: float = 1e30) -> float:
    if not least < (value := float(item[key])) < below:
        raise DamagedFileError(f"its {key} is {value:g}")
    return value

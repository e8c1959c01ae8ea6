"""FBX cameras and lights. A camera looks along its node's +X, and a light shines along its -Y."""

import math
from typing import Any

import numpy as np

from meshgpu.data.cameras import Camera
from meshgpu.data.lights import DirectionalLight, Light, PointLight, SpotLight
from meshgpu.geometry.arrays import srgb_to_linear, unit_length
from meshgpu.geometry.transforms import inverse, transform_points
from meshgpu.read.context import ReadContext
from meshgpu.read.formats.fbx.document import Document, Object, Properties, Vector
from meshgpu.read.formats.fbx.nodes import Hierarchy

_BOTH_ANGLES, _HORIZONTAL, _VERTICAL, _FOCAL_LENGTH = range(4)  # ApertureMode
_POINT, _DIRECTIONAL, _SPOT = range(3)  # LightType
_FITS_WIDTH = 2  # GateFit
_MILLIMETRES_PER_INCH = 25.4


def read_cameras(document: Document, hierarchy: Hierarchy, context: ReadContext) -> list[Camera]:
    cameras = []
    for node, model, stated in _holders(b"Camera", hierarchy):
        try:
            lens = _lens(stated, document)
        except (ArithmeticError, ValueError):
            context.warn("bad-value", f"the camera of node {model.name!r} is left out: its lens is invalid")
        else:
            cameras.append(Camera(model.name, node, aim=_aim(node, hierarchy, (1, 0, 0)), **lens))
    return cameras


def read_lights(document: Document, hierarchy: Hierarchy, context: ReadContext) -> list[Light]:
    lights: list[Light] = []
    tool, version = document.application
    for node, model, stated in _holders(b"Light", hierarchy):
        kind, color = stated.number(b"LightType"), stated.vector(b"Color", (1, 1, 1))
        intensity = stated.number(b"Intensity", 100) / 100
        if tool == "blender" and version >= 2.8:  # in watts, or for a sun watts per square metre
            intensity /= 1 if kind == _DIRECTIONAL else 4 * math.pi
        else:
            intensity *= math.pi
        color = color if tool in ("blender", "maya") else tuple(srgb_to_linear(np.clip(color, 0, 1)).tolist())
        common: dict[str, Any] = {"color": color, "intensity": intensity, "name": model.name, "node": node}
        aim = _aim(node, hierarchy, (0, -1, 0))
        if kind == _DIRECTIONAL:
            lights.append(DirectionalLight(aim, aim=aim, **common))
        elif kind == _SPOT:
            outer = stated.number(b"OuterAngle", stated.number(b"Cone angle", stated.number(b"ConeAngle", 45)))
            inner = stated.number(b"InnerAngle", stated.number(b"HotSpot"))
            outer, inner = (math.radians(min(max(angle, 0), outer, 180)) / 2 for angle in (outer, inner))
            lights.append(SpotLight((0, 0, 0), aim, inner_angle=inner, outer_angle=outer, aim=aim, **common))
        else:
            if kind != _POINT:
                context.warn("unsupported-feature", f"the area or volume light {model.name!r} is taken for a point")
            lights.append(PointLight((0, 0, 0), **common))
    return lights


def _holders(subtype: bytes, hierarchy: Hierarchy) -> list[tuple[int, Object, Properties]]:
    """Before version 7 a node has its attribute's properties itself. Viewports' cameras are nobody's work."""
    return [
        (node, model, source.properties)
        for node, model in enumerate(hierarchy.models)
        if model.subtype == subtype and not model.name.startswith("Producer ")
        for source in (model.connected(b"NodeAttribute", subtype) or [model])[:1]
    ]


def _aim(node: int, hierarchy: Hierarchy, usual: Vector) -> Any:
    """In the node's space. One with a target faces that, whatever its rotation."""
    targets = [source for source, name in hierarchy.models[node].inputs if name == b"LookAtProperty"]
    if targets and targets[0] in hierarchy.nodes_of and (to_node := inverse(hierarchy.rest_world[node])) is not None:
        target = transform_points(hierarchy.rest_world[hierarchy.nodes_of[targets[0]][0], 3:, :3], to_node)[0]
        if 0 < np.linalg.norm(target) < math.inf:
            return tuple(unit_length(target).tolist())
    return usual


def _lens(stated: Properties, document: Document) -> dict[str, Any]:
    unit = document.metres_per_unit
    near, far = stated.number(b"NearPlane", 10) * unit, stated.number(b"FarPlane", 4000) * unit
    film_width, film_height = stated.number(b"FilmWidth", 0.816), stated.number(b"FilmHeight", 0.612)
    width, height = (
        stated.number(b"Aspect" + side, stated.number(b"Aspect" + side[:1])) for side in (b"Width", b"Height")
    )
    is_resolution = stated.number(b"AspectRatioMode") in (1, 2) and width > 0 and height > 0
    aspect = width / height if is_resolution else film_width / film_height
    if not (aspect > 0 and near < far):
        raise ValueError
    lens = {"near": near, "far": far, "aspect": aspect}
    if stated.number(b"CameraProjectionType") == 1:
        extent = stated.number(b"OrthoZoom", 1) * (1 if document.application[0] == "blender" else 30 * unit)
        if not extent > 0:
            raise ValueError
        return {**lens, "half_height": extent / 2 / (aspect if stated.number(b"GateFit") == _FITS_WIDTH else 1)}

    mode = stated.number(b"ApertureMode", _VERTICAL)
    if mode == _FOCAL_LENGTH:
        film = film_width / aspect if stated.number(b"GateFit") == _FITS_WIDTH else film_height
        tangent = film * _MILLIMETRES_PER_INCH / 2 / stated.number(b"FocalLength", 35)
    else:
        degrees = stated.number(b"FieldOfViewY", 40) if mode == _BOTH_ANGLES else stated.number(b"FieldOfView", 25.115)
        tangent = math.tan(math.radians(degrees) / 2) / (aspect if mode == _HORIZONTAL else 1)
    if not tangent > 0:
        raise ValueError
    return {**lens, "near": max(near, far * 1e-6), "yfov": 2 * math.atan(tangent)}

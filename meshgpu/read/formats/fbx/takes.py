"""Which properties each take animates, layer by layer, from version 7 on and before it."""

from dataclasses import dataclass, field

import numpy as np

from meshgpu.read.context import ReadContext
from meshgpu.read.files.text import readable
from meshgpu.read.formats.fbx.curves import Curves
from meshgpu.read.formats.fbx.document import FIRST_VERSION_WITH_IDS, Document, Object
from meshgpu.read.formats.fbx.keys import Keys, read_keys, read_old_keys
from meshgpu.read.formats.fbx.placing import PARAMETERS
from meshgpu.read.formats.fbx.records import ABSENT, Record

ADDITIVE, OVERRIDE, BLENDED = range(3)

Component = Keys | float | None
"""A curve, a value that holds throughout, or nothing."""

_AXES = (b"d|X", b"d|Y", b"d|Z")
_OLD_NAMES = dict(zip((b"T", b"R", b"S"), PARAMETERS, strict=False))
_LONGEST = 1e7  # seconds


@dataclass
class Layer:
    tracks: dict[tuple[Object, bytes], list[Component]] = field(default_factory=dict)
    """By object and property: three components, of which a number uses the first."""
    mode: int = OVERRIDE
    weight: Component = 100.0
    composes_rotations: bool = True
    multiplies_scales: bool = True


@dataclass
class Take:
    name: str
    layers: list[Layer]
    span: tuple[float, float]
    """In ticks. Empty if the file does not state it."""
    has_keys: bool

    def curves(self, ticks_per_second: int, context: ReadContext) -> tuple[Curves, dict[int, int], float]:
        """Its curves, the number among them of each `Keys` object's id, and its duration."""
        components = [c for layer in self.layers for track in ([layer.weight], *layer.tracks.values()) for c in track]
        stored = {id(keys): keys for keys in components if isinstance(keys, Keys)}
        keys = list(stored.values())
        if keys:
            ticks = np.concatenate([curve.ticks for curve in keys]).astype(np.float64)
            backwards = np.flatnonzero(~(np.diff(ticks) >= 0)) + 1
            if not np.isin(backwards, np.cumsum([len(curve.ticks) for curve in keys])).all():
                context.warn("bad-animation", f"clip {self.name!r}: the keys of a curve were unsorted")
                keys = list(map(_sorted, keys))
        first, last = self.span
        if not 0 < last - first < _LONGEST * ticks_per_second:
            first, last = (float(np.nanmin(ticks)), float(np.nanmax(ticks))) if keys else (0, 0)
        duration = min((last - first) / ticks_per_second, _LONGEST) if abs(first) + abs(last) < 1e30 else 0
        return (
            Curves(keys, ticks_per_second, first, duration, context),
            {key: at for at, key in enumerate(stored)},
            duration,
        )


def _sorted(keys: Keys) -> Keys:
    order = np.argsort(keys.ticks, kind="stable")
    return keys._replace(ticks=np.nan_to_num(keys.ticks[order]), values=keys.values[order])


def read_takes(document: Document) -> list[Take]:
    listed = document.sections.child(b"Takes").all(b"Take")
    if document.version < FIRST_VERSION_WITH_IDS:
        return [_old_take(take, document) for take in listed]
    stacks = document.all(b"AnimationStack")
    targets: dict[Object, list[tuple[Object, bytes]]] = {}
    for object in document.by_id.values() if stacks else ():
        for source, property in object.inputs:
            if property and source.kind == b"AnimationCurveNode":
                targets.setdefault(source, []).append((object, property))
    spans = {readable(take.text()): _span(take) for take in listed}
    return [_take(stack, targets, spans.get(stack.name, (0, 0)), document.version) for stack in stacks]


def _span(take: Record) -> tuple[float, float]:
    times = take.child(b"LocalTime").values or take.child(b"ReferenceTime").values
    return (times[0], times[1]) if len(times) == 2 and all(isinstance(t, int | float) for t in times) else (0, 0)


def _take(
    stack: Object, targets: dict[Object, list[tuple[Object, bytes]]], span: tuple[float, float], version: int
) -> Take:
    sources = stack.connected(b"AnimationLayer")
    sources = (
        [layer for layer in sources if layer.properties.number(b"Solo") or layer is sources[0]]
        if any(layer.properties.number(b"Solo") for layer in sources)
        else sources
    )
    layers, has_keys = list[Layer](), False
    for source in (layer for layer in sources if not layer.properties.number(b"Mute")):
        stated = source.properties
        layer = Layer(
            mode=stated.number(b"BlendMode", ADDITIVE) if layers else OVERRIDE,
            weight=float(stated.number(b"Weight", 100)),
            composes_rotations=not stated.number(b"RotationAccumulationMode"),
            multiplies_scales=not stated.number(b"ScaleAccumulationMode"),
        )
        for node in source.connected(b"AnimationCurveNode"):
            has_keys = has_keys or bool(node.inputs)
            layer.tracks |= dict.fromkeys(targets.get(node, ()), _components(node, version))
        for node, property in source.inputs:
            if property == b"Weight" and (weight := _components(node, version)[0]) is not None:
                layer.weight = weight
        layers.append(layer)
    for start, stop in ((b"ReferenceStart", b"ReferenceStop"), (b"LocalStart", b"LocalStop")):
        if start in stack.properties or stop in stack.properties:
            span = stack.properties.number(start), stack.properties.number(stop)
    return Take(stack.name, layers, span, has_keys)


def _components(node: Object, version: int) -> list[Component]:
    found: list[Component] = [None] * 3
    for curve, property in node.inputs:
        if curve.kind == b"AnimationCurve":
            found[_AXES.index(property) if property in _AXES else 0] = read_keys(curve.record, version)
    if any(component is None for component in found):
        stated = node.properties
        first = next((name for name in stated.names() if name.startswith(b"d|") and name not in _AXES), _AXES[0])
        defaults = (stated.number(name, None) for name in (first, *_AXES[1:]))
        found = [default if own is None else own for own, default in zip(found, defaults, strict=True)]
    return found


def _old_take(take: Record, document: Document) -> Take:
    layer, has_keys = Layer(), False
    for listed in take.children:
        if (object := document.by_id.get(listed.text())) is None:
            continue
        for channel in listed.all(b"Channel"):
            is_transform = channel.text() == b"Transform"
            for named in channel.all(b"Channel") if is_transform else [channel]:
                curves = named.all(b"Channel")[:3] or [named]
                has_keys = has_keys or any(curve.child(b"Key") is not ABSENT for curve in curves)
                property = _OLD_NAMES.get(named.text(), b"") if is_transform else named.text()
                layer.tracks[object, property] = [*map(read_old_keys, curves), None, None][:3]
    return Take(readable(take.text()), [layer], _span(take), has_keys)

"""The objects of an FBX file, with their properties and the connections between them."""

import math
import re
from functools import cached_property
from typing import Any

from meshgpu.read.files.text import readable
from meshgpu.read.formats.fbx.records import ABSENT, Record

Vector = tuple[float, float, float]

_FIRST_PRINCIPLED_BLENDER = 2.8
FIRST_VERSION_WITH_IDS = 7000
_OLD_TICKS, _NEW_TICKS, _MEANS_OLD_TICKS = 46_186_158_000, 141_120_000, 127


class Properties:
    """An object's own, and behind them the defaults that the file states for its kind."""

    def __init__(self, record: Record, defaults: "Properties | None" = None) -> None:
        listed, self._first_value = record.child(b"Properties70"), 4
        if listed is ABSENT:
            listed, self._first_value = record.child(b"Properties60"), 3
        self._own = {values[0]: values for child in listed.children if (values := child.values)}
        self._defaults = defaults

    def __contains__(self, name: bytes) -> bool:
        """Whether the object itself states it."""
        return name in self._own

    def names(self) -> list[bytes]:
        return [name for name in self._own if isinstance(name, bytes)]

    def values(self, name: bytes) -> list[Any]:
        if own := self._own.get(name):
            return own[self._first_value :]
        return self._defaults.values(name) if self._defaults else []

    def number(self, name: bytes, default: Any = 0) -> Any:
        values = self.values(name)
        return values[0] if values and _is_number(values[0]) else default

    def vector(self, name: bytes, default: Any = (0, 0, 0)) -> Any:
        values = self.values(name)[:3]
        return tuple(values) if len(values) == 3 and all(map(_is_number, values)) else default

    def text(self, name: bytes) -> bytes:
        values = self.values(name)
        return values[0] if values and isinstance(values[0], bytes) else b""

    def extras(self) -> dict[str, Any]:
        """Those that the author added, as JSON would hold them."""
        extras, first = dict[str, Any](), self._first_value
        for name, stated in self._own.items():
            flags = stated[first - 1] if len(stated) > first else None
            if isinstance(flags, bytes) and b"U" in flags and isinstance(name, bytes):
                values = [readable(v) if isinstance(v, bytes) else v for v in stated[first:] if _is_plain(v)]
                kind = stated[1].lower() if isinstance(stated[1], bytes) else b""
                if len(values) >= 3 and re.search(rb"vector|color|lcl", kind):
                    extras[readable(name)] = values
                elif values:  # a number may be followed by its range
                    extras[readable(name)] = bool(values[0]) if kind == b"bool" else values[0]
        return extras


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e30


def _is_plain(value: Any) -> bool:
    return isinstance(value, bytes) or _is_number(value)


class Object:
    """A node, mesh, material, curve or anything else under "Objects"."""

    def __init__(self, record: Record, label: Any, subtype: Any, templates: dict[bytes, Properties]) -> None:
        self.record, self.kind, self.subtype = record, record.name, subtype if isinstance(subtype, bytes) else b""
        self.inputs: list[tuple[Object, bytes]] = []
        """What is connected to it, in order, each with the property that it is connected to."""
        self._label, self._templates, self._is_id = label, templates, record.values[:1] == [label]

    @cached_property
    def name(self) -> str:
        """Where labels are ids, the writer tells equal names apart by a suffix."""
        return readable(re.sub(rb"_ncl\d+_\d+$", b"", _name_in(self._label)) if self._is_id else _name_in(self._label))

    @cached_property
    def properties(self) -> Properties:
        return Properties(self.record, self._templates.get(self.kind))

    def connected(self, kind: bytes, subtype: bytes | None = None) -> "list[Object]":
        """Those of its inputs that belong to it as a whole."""
        return [o for o, property in self.inputs if o.kind == kind and not property and subtype in (None, o.subtype)]


def _name_in(label: Any) -> bytes:
    """A label is "Class::name" in text, and the name and then its class in binary files."""
    if not isinstance(label, bytes):
        return b""
    return label.partition(b"\0\1")[0] if b"\0\1" in label else label.split(b"::", 1)[-1]


class Document:
    def __init__(self, version: int, sections: Record) -> None:
        self.version, self.sections = version, sections
        self.root = Object(ABSENT, b"", b"", {})
        self.by_id: dict[Any, Object] = dict.fromkeys((0, b"Model::Scene", b"Scene\0\1Model"), self.root)
        """Before version 7 the label is the id."""
        self._by_kind: dict[bytes, list[Object]] = {}
        self._add_objects(sections.child(b"Objects"))
        self._connect(sections.child(b"Connections"))

        header, objects = sections.child(b"FBXHeaderExtension"), sections.child(b"Objects")
        has_ids = version >= FIRST_VERSION_WITH_IDS
        self.settings = Properties((sections if has_ids else objects).child(b"GlobalSettings"))
        unit = self.settings.number(b"UnitScaleFactor", 1) / 100
        self.metres_per_unit: float = unit if 1e-12 < unit < 1e12 else 0.01
        self.creator = header.child(b"Creator").text() or sections.child(b"Creator").text()
        self._origin = (header if has_ids else objects).child(b"SceneInfo")
        definition = header.child(b"OtherFlags").child(b"TCDefinition").number(_MEANS_OLD_TICKS)
        is_new = definition != _MEANS_OLD_TICKS and header.child(b"FBXHeaderVersion").number(0) >= 1004
        self.ticks_per_second = _NEW_TICKS if is_new else _OLD_TICKS

    def all(self, kind: bytes) -> list[Object]:
        return self._by_kind.get(kind, [])

    @cached_property
    def application(self) -> tuple[str, float]:
        """The tool that wrote the file, in lower case, and its version: ("maya", 2023), ("blender", 4.0)."""
        if blender := re.match(rb"Blender\D*(\d+\.\d+)?", self.creator):
            return "blender", float(blender[1] or math.inf)
        origin = Properties(self._origin)
        year = re.match(rb"\d{4}", origin.text(b"LastSaved|ApplicationVersion"))
        return readable(origin.text(b"LastSaved|ApplicationName")).lower(), float(year[0]) if year else 0

    @property
    def is_principled_blenders(self) -> bool:
        """Whether a Blender wrote it whose materials are nodes around the Principled BSDF."""
        tool, version = self.application
        return tool == "blender" and version >= _FIRST_PRINCIPLED_BLENDER

    def _add_objects(self, listed: Record) -> None:
        # One template serves a whole kind, though attributes are cameras, lights and much else.
        templates = {
            kind.text(): Properties(kind.child(b"PropertyTemplate"))
            for kind in self.sections.child(b"Definitions").all(b"ObjectType")
            if kind.text() in (b"Model", b"Material", b"Texture", b"AnimationStack", b"AnimationLayer")
        }
        first = int(self.version >= FIRST_VERSION_WITH_IDS)
        for record in listed.children:
            values = [*record.values, None, None, None]
            object = self.by_id[values[0]] = Object(record, values[first], values[first + 1], templates)
            self._by_kind.setdefault(record.name, []).append(object)
        self.by_id[0] = self.root
        if not first:
            for model in self.all(b"Model"):
                # A node holds its mesh itself, and lends it to its instances under this name.
                if model.record.child(b"Vertices") is not ABSENT:
                    self.by_id.setdefault(model.record.child(b"NodeAttributeName").text(), model)

    def _connect(self, listed: Record) -> None:
        by_id = self.by_id
        for record in listed.children:
            way, source, target, property, *_ = *record.values, None, None, None, None
            if way in (b"OO", b"OP") and source in by_id and target in by_id:
                is_lent = self.version < FIRST_VERSION_WITH_IDS and _class_in(source) == b"Geometry"
                property = property if way == b"OP" and isinstance(property, bytes) else LENT_MESH * is_lent
                by_id[target].inputs.append((by_id[source], property))


LENT_MESH = b"<geometry>"
"""Stands for the property to which a node before version 7 has another node's mesh connected."""


def _class_in(label: Any) -> bytes:
    return label.rpartition(b"\0\1")[2].partition(b"::")[0] if isinstance(label, bytes) else b""

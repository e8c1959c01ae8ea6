"""Writes small FBX files for the tests and benchmarks: binary in either byte order, or ASCII."""

import base64
import struct
import zlib
from itertools import count

import numpy as np

TICKS = 46_186_158_000
CONSTANT, LINEAR, CUBIC = 0x2, 0x4, 0x408
_ARRAY_CODES = {"i4": b"i", "i8": b"l", "f4": b"f", "f8": b"d"}


class Label(str):
    """Class::name, which binary files spell the other way round."""


class Letter(str):
    """A bare character, as keys have them before version 7."""


class Record:
    def __init__(self, name, *values, **children):
        self.name, self.values = name, list(values)
        self.children = [Record(key, value) for key, value in children.items()]

    def add(self, name, *values, **children):
        self.children.append(Record(name, *values, **children))
        return self.children[-1]


def floats(values):
    return np.asarray(values, "f8").ravel()


def integers(values):
    return np.asarray(values, "i4").ravel()


class Fbx:
    """A scene in metres, with Y up. Methods return the object's record, whose first value is its id."""

    def __init__(self, version=7400, creator="meshgpu's tests", application=None, **settings):
        self.version, self.is_old, self._ids = version, version < 7000, count(1 << 40)
        self.top = Record("")
        header = self.top.add("FBXHeaderExtension", FBXHeaderVersion=1003, FBXVersion=version, Creator=creator)
        if application:
            stated = dict(zip(("LastSaved|ApplicationName", "LastSaved|ApplicationVersion"), application, strict=True))
            self.set(header.add("SceneInfo"), stated)
        self.objects, self.connections, self.takes = map(self.top.add, ("Objects", "Connections", "Takes"))
        holder = self.objects if self.is_old else self.top
        self.set(holder.add("GlobalSettings"), {"UnitScaleFactor": 100.0, **settings})

    def set(self, record, properties, flags=""):
        listed = "Properties60" if self.is_old else "Properties70"
        holder = next((child for child in record.children if child.name == listed), None) or record.add(listed)
        for name, value in properties.items():
            values = [float(v) for v in value] if isinstance(value, tuple) else [value]
            kind = {tuple: "Vector3D", str: "KString", bool: "bool", float: "double"}.get(type(value), "int")
            kind = "KTime" if name.startswith("Local") else kind
            head = [name, kind, flags] if self.is_old else [name, kind, "", flags]
            holder.add("Property" if self.is_old else "P", *head, *values)
        return record

    def add(self, kind, name="", subtype="", to=None, property=None, properties=None, **children):
        head = [Label(f"{kind}::{name}"), subtype]
        record = self.objects.add(kind, *([] if self.is_old else [next(self._ids)]), *head, **children)
        self.set(record, properties or {})
        if to:
            self.connect(record, to, property)
        return record

    def connect(self, source, target, property=None):
        way = (
            ["OP", source.values[0], target.values[0], property]
            if property
            else ["OO", source.values[0], target.values[0]]
        )
        self.connections.add("Connect" if self.is_old else "C", *way)

    def node(self, name, parent=None, subtype="Null", t=(0, 0, 0), r=(0, 0, 0), s=(1, 1, 1), **properties):
        root = Record("", Label("Model::Scene") if self.is_old else np.int64(0))
        stated = {"Lcl Translation": t, "Lcl Rotation": r, "Lcl Scaling": s, **properties}
        return self.add("Model", name, subtype, parent or root, properties=stated, Version=232)

    def mesh(self, node, positions, polygons, name=""):
        """Before version 7, the node is its own mesh."""
        if isinstance(polygons, np.ndarray):
            indices = np.column_stack([polygons[:, :-1], ~polygons[:, -1:].astype("i4")])
        else:
            indices = [~index if at == len(p) - 1 else index for p in polygons for at, index in enumerate(p)]
        node.values[-1] = "Mesh"
        mesh = node if self.is_old else self.add("Geometry", name, "Mesh", node)
        mesh.add("Vertices", floats(positions))
        mesh.add("PolygonVertexIndex", integers(indices))
        return mesh

    def layer(self, mesh, kind, mapping, number=0, name="", **arrays):
        reference = "IndexToDirect" if len(arrays) > 1 or kind == "Material" else "Direct"
        stated = {"Name": name, "MappingInformationType": mapping, "ReferenceInformationType": reference}
        mesh.add(f"LayerElement{kind}", number, **stated, **arrays)
        mesh.add("Layer", number).add("LayerElement", Type=f"LayerElement{kind}", TypedIndex=number)

    def material(self, name, node, **properties):
        return self.add("Material", name, to=node, properties=properties, ShadingModel="phong")

    def texture(self, path, to, property=None, content=None, **properties):
        texture = self.add("Texture", path, to=to, property=property, properties=properties, RelativeFilename=path)
        if content:
            self.add("Video", path, "Clip", texture, RelativeFilename=path, Content=content)
        return texture

    def take(self, name, start=0, stop=1):
        """Returns its first layer."""
        span = {"LocalStart": np.int64(start * TICKS), "LocalStop": np.int64(stop * TICKS)}
        self.stack = self.add("AnimationStack", name, properties=span)
        return self.add("AnimationLayer", "base", to=self.stack)

    def animate(self, layer, target, property, **curves):
        """Each keyword is a component, such as X, with the keywords of `curve`."""
        node = self.add("AnimationCurveNode", to=layer)
        self.connect(node, target, property)
        return [self.curve(node, f"d|{axis}", **keys) for axis, keys in curves.items()]

    def curve(self, node, property, times, values, flags=LINEAR, slopes=(0, 0), weights=None):
        data = np.array([*slopes, 0, 0], "f4")
        if weights:
            flags, data.view("u4")[2] = flags | 3 << 24, round(weights[0] * 1e4) | round(weights[1] * 1e4) << 16
        keys = {"KeyTime": np.rint(floats(times) * TICKS).astype("i8"), "KeyValueFloat": np.asarray(values, "f4")}
        shared = {"KeyAttrFlags": integers(flags), "KeyAttrDataFloat": data, "KeyAttrRefCount": integers(len(times))}
        return self.add("AnimationCurve", to=node, property=property, **keys, **shared)

    def binary(self, order="<"):
        head = b"Kaydara FBX Binary  \0\x1a" + bytes([order == ">"]) + struct.pack(f"{order}I", self.version)
        return head + self._packed(self.top.children, len(head), order) + bytes(160)

    def _packed(self, records, start, order):
        header, pieces = struct.Struct(order + ("QQQB" if self.version >= 7500 else "IIIB")), []
        for record in records:
            listed = [v.tolist() if self.is_old and isinstance(v, np.ndarray) else [v] for v in record.values]
            values = [_packed_value(value, order) for some in listed for value in some]
            body = record.name.encode() + b"".join(values)
            children = self._packed(record.children, start + header.size + len(body), order) if record.children else b""
            start += header.size + len(body) + len(children)
            pieces += [header.pack(start, len(values), sum(map(len, values)), len(record.name)), body, children]
        return b"".join([*pieces, bytes(header.size)])

    def text(self):
        comment = f"; FBX {self.version // 1000}.{self.version // 100 % 10}.0 project file\n"
        return (comment + "".join(map(self._spelled, self.top.children))).encode()

    def _spelled(self, record):
        values = ",".join(self._spelled_value(value, record.name) for value in record.values)
        children = f" {{\n{''.join(map(self._spelled, record.children))}}}" if record.children else ""
        return f"{record.name}: {values}{children}\n"

    def _spelled_value(self, value, name):
        if isinstance(value, np.ndarray):
            numbers = ",".join(map(str, (value.view("i4") if name == "KeyAttrDataFloat" else value).tolist()))
            return numbers if self.is_old else f"*{len(value)} {{\na: {numbers}\n}}"
        if isinstance(value, bytes):
            return f',\n"{base64.b64encode(value).decode()}"'
        if isinstance(value, str) and not isinstance(value, Letter):
            return '"{}"'.format(value.replace('"', "&quot;"))
        return str(int(value) if isinstance(value, bool) else value)


def _packed_value(value, order):
    if isinstance(value, np.ndarray):
        content = value.astype(value.dtype.newbyteorder(order)).tobytes()
        packed = zlib.compress(content, 1) if len(content) > 64 else content
        return (
            _ARRAY_CODES[value.dtype.str[1:]]
            + struct.pack(f"{order}III", len(value), packed is not content, len(packed))
            + packed
        )
    if isinstance(value, Letter):
        return b"C" + value.encode()
    if isinstance(value, str | bytes):
        spelled = "\0\1".join(reversed(value.split("::", 1))) if isinstance(value, Label) else value
        content = spelled.encode() if isinstance(value, str) else spelled
        return (b"S" if isinstance(value, str) else b"R") + struct.pack(f"{order}I", len(content)) + content
    code, format = (
        ("D", "d")
        if isinstance(value, float)
        else ("L", "q")
        if isinstance(value, np.int64) or abs(value) >> 31
        else ("I", "i")
    )
    return code.encode() + struct.pack(order + format, value)

"""Builds glTF files in memory, for the demo models, the tests and the benchmarks."""

import base64
import io
import json
import struct

import numpy as np
from PIL import Image

_COMPONENTS = {"int8": 5120, "uint8": 5121, "int16": 5122, "uint16": 5123, "uint32": 5125, "float32": 5126}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


def encoded(pixels, format="PNG", **settings):
    file = io.BytesIO()
    Image.fromarray(np.asarray(pixels, np.uint8)).save(file, format, **settings)
    return file.getvalue()


class Gltf:
    """Each method adds an item and returns its index. `json` may be edited directly."""

    def __init__(self):
        self.json = {"asset": {"version": "2.0", "generator": "meshgpu"}}
        self.binary = bytearray()

    def add(self, kind, **item):
        self.json.setdefault(kind, []).append(item)
        return len(self.json[kind]) - 1

    def use(self, extension, required=False):
        for key in ["extensionsUsed"] + ["extensionsRequired"] * required:
            self.json.setdefault(key, []).append(extension)

    def view(self, content, **extra):
        self.binary += bytes(-len(self.binary) % 4)
        index = self.add("bufferViews", buffer=0, byteOffset=len(self.binary), byteLength=len(content), **extra)
        self.binary += content
        return index

    def accessor(self, values, dtype="f4", **extra):
        values = np.asarray(values, dtype)
        values = values.reshape(len(values), -1)
        shape = {"componentType": _COMPONENTS[values.dtype.name], "count": len(values), "type": _TYPES[values.shape[1]]}
        finite = np.nan_to_num(values)
        limits = {"min": finite.min(axis=0).tolist(), "max": finite.max(axis=0).tolist()}
        return self.add("accessors", bufferView=self.view(values.tobytes()), **shape, **limits, **extra)

    def primitive(self, attributes, indices=None, **extra):
        """An attribute is an array, or an accessor's index."""
        stored = {
            name: values if isinstance(values, int) else self.accessor(values, "u2" if "JOINTS" in name else "f4")
            for name, values in attributes.items()
        }
        if indices is not None:
            extra["indices"] = self.accessor(np.ravel(indices), "u2" if np.max(indices) < 0xFFFF else "u4")
        return {"attributes": stored, **extra}

    def mesh(self, shape, material=None, name="", targets=None, **attributes):
        """A mesh of one `Shape`. `targets` maps names to position displacements."""
        extra = {} if material is None else {"material": material}
        named = {"extras": {"targetNames": list(targets)}} if targets else {}
        if targets:
            extra["targets"] = [{"POSITION": self.accessor(deltas)} for deltas in targets.values()]
        arrays = {"POSITION": shape.positions, "NORMAL": shape.normals, "TEXCOORD_0": shape.texcoords, **attributes}
        return self.add("meshes", name=name, primitives=[self.primitive(arrays, shape.triangles, **extra)], **named)

    def texture(self, pixels, format="PNG", **sampler):
        """Returns a material's reference to the texture."""
        view = self.view(encoded(pixels, format))
        source = self.add("images", bufferView=view, mimeType=f"image/{format.lower()}")
        extra = {"sampler": self.add("samplers", **sampler)} if sampler else {}
        return {"index": self.add("textures", source=source, **extra)}

    def material(self, color=(1, 1, 1, 1), metallic=0, roughness=1, texture=None, pbr=None, **extra):
        factors = {"baseColorFactor": [*color, 1][:4], "metallicFactor": metallic, "roughnessFactor": roughness}
        maps = {"baseColorTexture": texture} if texture else {}
        return self.add("materials", pbrMetallicRoughness={**factors, **maps, **(pbr or {})}, **extra)

    def node(self, name="", parent=None, **item):
        lists = {key: np.ravel(value).tolist() if np.ndim(value) else value for key, value in item.items()}
        index = self.add("nodes", name=name, **lists)
        if parent is None:
            self.json.setdefault("scenes", [{"nodes": []}])[0]["nodes"].append(index)
        else:
            self.json["nodes"][parent].setdefault("children", []).append(index)
        return index

    def clip(self, name, channels, interpolation="LINEAR"):
        """`channels` are (node, path, times, values)."""
        samplers = [
            {"input": self.accessor(times), "output": self.accessor(values), "interpolation": interpolation}
            for _, _, times, values in channels
        ]
        targets = [{"sampler": at, "target": {"node": c[0], "path": c[1]}} for at, c in enumerate(channels)]
        return self.add("animations", name=name, samplers=samplers, channels=targets)

    def glb(self):
        text = self._text({})
        text, binary = text + b" " * (-len(text) % 4), bytes(self.binary) + bytes(-len(self.binary) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(binary), b"BIN") + binary
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks

    def gltf(self, uri=None):
        """The JSON, with the buffer inside it unless `uri` names a file for it."""
        return self._text(
            {"uri": uri or f"data:application/octet-stream;base64,{base64.b64encode(self.binary).decode()}"}
        )

    def _text(self, buffer):
        buffers = [{"byteLength": len(self.binary), **buffer}, *self.json.get("buffers", ())]
        scene = {"scene": 0} if "scenes" in self.json else {}
        return json.dumps({**scene, **self.json, "buffers": buffers}, separators=(",", ":")).encode()

"""The built-in shader's variants, the GLSL includes, and where things are bound."""

import re
from functools import cache
from importlib.resources import files
from typing import Literal

import moderngl

from meshgpu.data.material import TEXTURE_SLOTS
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.std140 import Std140

Shading = Literal["pbr", "unlit", "normals", "uv", "submeshes", "edges"]

# GL 3.3 guarantees 36 block bindings and 48 texture units. The top ones are out of the caller's way.
CAMERA_BINDING, LIGHTS_BINDING, MATERIAL_BINDING = 33, 34, 35
FIRST_MAP_UNIT = 36
STORED_COLOR_UNIT, POSE_UNIT, MORPH_UNIT = 43, 44, 45
ROW_LOCATION, INSTANCE_LOCATION = 8, 9

_BLOCKS = {"MgCamera": CAMERA_BINDING, "MgLights": LIGHTS_BINDING, "MgMaterial": MATERIAL_BINDING}
SAMPLER_UNITS = {
    **{f"mg_{slot}_texture": FIRST_MAP_UNIT + at for at, slot in enumerate(TEXTURE_SLOTS)},
    "texture0": STORED_COLOR_UNIT,
    "mg_pose_table": POSE_UNIT,
    "mg_morph_table": MORPH_UNIT,
}


@cache
def _source(name: str) -> str:
    return (files("meshgpu.render.shading") / "shaders" / name).read_text("utf-8")


def glsl_includes() -> dict[str, str]:
    """GLSL for your own shaders, by include name. A `Renderer` adds them to its context's `includes`."""
    return {
        f"meshgpu/{name}": _source(f"{name}.glsl") for name in ("camera", "color", "lights", "material", "skinning")
    }


@cache
def block_layout(name: str) -> Std140:
    """A block's layout, from the very GLSL that the shaders include."""
    return Std140(_source(f"{name}.glsl"))


class Connections:
    """The blocks and samplers of ours that a program declares."""

    def __init__(self, program: moderngl.Program) -> None:
        blocks = [(program.get(name, None), binding) for name, binding in _BLOCKS.items()]
        self._blocks = [(block, binding) for block, binding in blocks if isinstance(block, moderngl.UniformBlock)]
        samplers = {location_of(program, name): unit for name, unit in SAMPLER_UNITS.items()}
        self._samplers = {location: unit for location, unit in samplers.items() if location >= 0}
        self.units = frozenset(self._samplers.values())

    def make(self, functions: gl.Functions) -> None:
        """Point them at our bindings. The program must be in use."""
        for block, binding in self._blocks:
            block.binding = binding
        for location, unit in self._samplers.items():
            functions.Uniform1i(location, unit)  # moderngl silently skips buffer samplers


def location_of(program: moderngl.Program, name: str) -> int:
    """-1 for a uniform that the compiler dropped."""
    member = program.get(name, None)
    return member.location if isinstance(member, moderngl.Uniform) else -1


class Variant:
    """One compiled variant. It remembers its uniforms' values, to skip setting them again.

    Making one leaves it in use.
    """

    def __init__(self, device: Device, defines: str) -> None:
        header = "#version 330 core\n" + "".join(f"#define {name}\n" for name in defines.split())
        vertex, fragment = (header + _expanded(_source(f"model.{stage}")) for stage in ("vert", "frag"))
        self.program = device.ctx.program(vertex_shader=vertex, fragment_shader=fragment)
        self.glo = self.program.glo
        connections = Connections(self.program)
        device.gl.UseProgram(self.glo)
        connections.make(device.gl)
        device.label(gl.PROGRAM, self.glo, f"meshgpu {defines}")
        self.units = connections.units
        self.reads_poses = POSE_UNIT in self.units
        self._gl = device.gl
        self._node_at, self._transform_at, self._row_at = (
            location_of(self.program, name) for name in ("mg_node", "mg_transform", "mg_row")
        )
        self._node = self._transform = b""
        self._row = 0

    def set_node(self, matrix: bytes) -> None:
        if matrix != self._node:
            self._node = matrix
            self._gl.UniformMatrix4fv(self._node_at, 1, False, matrix)

    def set_transform(self, matrix: bytes) -> None:
        if matrix != self._transform:
            self._transform = matrix
            self._gl.UniformMatrix4fv(self._transform_at, 1, False, matrix)

    def set_row(self, row: int) -> None:
        if row != self._row:
            self._row = row
            self._gl.Uniform1i(self._row_at, row)


def _expanded(source: str) -> str:
    return re.sub(r'#include "meshgpu/(\w+)"', lambda match: _source(f"{match[1]}.glsl"), source)


# What each kind of shading reads besides the base colour and alpha; other features must not make variants.
_LIT_ONLY = {
    "METALLIC_ROUGHNESS_MAP",
    "OCCLUSION_MAP",
    "EMISSIVE_MAP",
    "SPECULAR_GLOSSINESS",
    "SPECULAR_GLOSSINESS_MAP",
    "PUNCTUAL_LIGHTS",
}
_NORMAL_ONLY = {"NORMAL_MAP", "TANGENTS", "DOUBLE_SIDED"}


class Variants:
    """Compiles each variant when it is first drawn with."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._compiled: dict[str, Variant] = {}
        self._by_request: dict[tuple[str, ...], Variant] = {}

    def get(self, request: tuple[str, ...]) -> Variant:
        """`request` holds strings of space-separated features, one of which is SHADING_something."""
        if (variant := self._by_request.get(request)) is None:
            features = set(" ".join(request).split())
            if {"SHADING_PBR", "UNLIT_MATERIAL"} <= features:
                features ^= {"SHADING_PBR", "SHADING_UNLIT"}
            features.discard("UNLIT_MATERIAL")
            if "SHADING_PBR" not in features:
                features -= _LIT_ONLY if "SHADING_NORMALS" in features else _LIT_ONLY | _NORMAL_ONLY
            defines = " ".join(sorted(features))
            if defines not in self._compiled:
                self._compiled[defines] = Variant(self._device, defines)
            variant = self._by_request[request] = self._compiled[defines]
        return variant

    def release(self) -> None:
        for variant in self._compiled.values():
            variant.program.release()
        self._compiled.clear()
        self._by_request.clear()

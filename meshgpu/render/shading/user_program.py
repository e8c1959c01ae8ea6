"""The caller's own programs: what they declare, and filling it in."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import moderngl
import numpy as np

from meshgpu.data.material import TEXTURE_SLOTS, Image, Texture
from meshgpu.data.records import ATTRIBUTES
from meshgpu.errors import UsageError, unknown_name
from meshgpu.geometry.arrays import Array
from meshgpu.gpu import gl
from meshgpu.gpu.model import Model
from meshgpu.gpu.textures import SRGB_SLOTS, TextureSet
from meshgpu.gpu.vertex_array import Input
from meshgpu.render.plan.camera import Camera
from meshgpu.render.shading.programs import INSTANCE_LOCATION, POSE_UNIT, SAMPLER_UNITS, Connections, location_of
from meshgpu.render.shading.surfaces import Binding, Surface

INSTANCE = "instance"

_INPUT_NAMES = {
    "in_position": "positions",
    "in_normal": "normals",
    "in_texcoord_0": "texcoords",
    "in_texcoord_1": "texcoords1",
    "in_tangent": "tangents",
    "in_color0": "colors",
    "in_color": "colors",
    "in_joints": "joints",
    "in_weights": "weights",
    "in_instance": INSTANCE,
}
_SKINNING_INPUTS = {"mg_joints": "joints", "mg_weights": "weights"}
_MAT3, _MAT4 = 0x8B5B, 0x8B5C
# For sampler2D, sampler2DShadow, sampler3D, samplerCube and sampler2DArray: the target and its binding's name.
_SAMPLER_TARGETS = {
    0x8B5E: (0x0DE1, 0x8069),
    0x8B62: (0x0DE1, 0x8069),
    0x8B5F: (0x806F, 0x806A),
    0x8B60: (0x8513, 0x8514),
    0x8DC1: (0x8C1A, 0x8C1D),
}
_MATRICES = {"m_proj": _MAT4, "m_camera": _MAT4, "m_model": _MAT4, "m_normal": _MAT3}
_WHITE = Texture(Image(np.full((1, 1, 4), 255, np.uint8), "white"))
_FLAT = Texture(Image(np.array([[[128, 128, 255, 255]]], np.uint8), "flat"))


class CustomProgram:
    def __init__(self, program: moderngl.Program, mapping: Mapping[str, str]) -> None:
        self.glo = program.glo
        members: dict[str, Any] = {name: program[name] for name in program}
        for name, attribute in mapping.items():
            if _INPUT_NAMES.get(attribute, attribute) not in (*ATTRIBUTES, INSTANCE):
                raise unknown_name(f"attribute (for {name})", attribute, (*ATTRIBUTES, INSTANCE))
        names = {**_INPUT_NAMES, **_SKINNING_INPUTS, **{k: _INPUT_NAMES.get(v, v) for k, v in mapping.items()}}
        self._inputs = {
            name: Input(member.location, names.get(name, ""), str(member.shape) != "f")
            for name, member in members.items()
            if isinstance(member, moderngl.Attribute) and not name.startswith("gl_")
        }
        self.instance_location = -1
        for name in [name for name, given in self._inputs.items() if given.attribute == INSTANCE]:
            self.instance_location = self._inputs.pop(name).location
            _check_type(members[name], name, _MAT4)

        for name in _MATRICES.keys() & members.keys():
            _check_type(members[name], name, _MATRICES[name])
        self._at = {name: location_of(program, name) for name in (*_MATRICES, "mg_row")}
        self.connections = Connections(program)
        self.reads_poses = POSE_UNIT in self.connections.units
        self._slots = [slot for slot in TEXTURE_SLOTS if f"mg_{slot}_texture" in members]
        self._texture0 = members.get("texture0")
        self._own_uniforms: list[Any] = [
            member
            for name, member in members.items()
            if isinstance(member, moderngl.Uniform) and name not in (*self._at, *SAMPLER_UNITS)
        ]

    def inputs_for(self, model: Model) -> frozenset[Input]:
        has = model._vertex_layout.slots
        inputs = []
        if self.instance_location not in (-1, INSTANCE_LOCATION):
            inputs.append(Input(self.instance_location, INSTANCE))
        for name, given in self._inputs.items():
            if given.attribute in has and (not given.is_integer or given.attribute == "joints"):
                inputs.append(given)
            elif given.attribute in has:
                raise UsageError(f"the program's input {name!r} is an integer, and {given.attribute} are floats")
            elif name not in _SKINNING_INPUTS:  # the include reads those only where there is a skin
                supplied = {attribute: alias for alias, attribute in reversed(_INPUT_NAMES.items())}
                listed = ", ".join(f"{attribute} ({supplied[attribute]})" for attribute in has)
                advice = f"{model.data.name} has {listed}; map other names with attributes={{{name!r}: ...}}"
                raise UsageError(f"the program's input {name!r} cannot be supplied: {advice}")
        return frozenset(inputs)

    def bindings(self, surface: Surface, own: TextureSet, stand_ins: TextureSet) -> tuple[Binding, ...]:
        """What the program's samplers get. One that the material lacks gets a texture without effect."""

        def bound(slot: str, as_stored: bool = False) -> tuple[int, int]:
            if slot in surface.textures:
                return own.binding(surface.textures[slot], slot in SRGB_SLOTS, as_stored=as_stored)
            return stand_ins.binding(_FLAT if slot == "normal" else _WHITE, False)

        bindings = [(SAMPLER_UNITS[f"mg_{slot}_texture"], *bound(slot)) for slot in self._slots]
        if self._texture0:
            bindings.append((SAMPLER_UNITS["texture0"], *bound("base_color", as_stored=True)))
        return tuple(bindings)

    def fill(self, functions: gl.Functions, camera: Camera, model: Array, row: int) -> None:
        """Set the uniforms. The program must be in use."""
        for name, matrix in (("m_proj", camera.projection), ("m_camera", camera.view), ("m_model", model)):
            if self._at[name] >= 0:
                functions.UniformMatrix4fv(self._at[name], 1, False, matrix.tobytes())
        if self._at["m_normal"] >= 0:
            normals = np.linalg.pinv(model[:3, :3]).T
            functions.UniformMatrix3fv(self._at["m_normal"], 1, False, normals.tobytes())
        if self._at["mg_row"] >= 0:
            functions.Uniform1i(self._at["mg_row"], row)

    def settings(self, functions: gl.Functions) -> "Settings":
        """What the caller has set, for a draw that happens later than its call."""
        return Settings(functions, self._own_uniforms)

    @contextmanager
    def connected(self, functions: gl.Functions) -> Iterator[None]:
        """Bind our blocks and samplers; the program must be in use. `texture0` is the caller's again afterwards."""
        unit = self._texture0.read() if self._texture0 else None
        self.connections.make(functions)
        try:
            yield
        finally:
            if self._texture0:
                self._texture0.write(unit)


class Settings:
    """The values of a program's uniforms, and the textures that its samplers see."""

    def __init__(self, functions: gl.Functions, uniforms: list[Any]) -> None:
        self._gl = functions
        self._values = [(uniform, uniform.read()) for uniform in uniforms]
        self._textures = []
        active = functions.integer(gl.ACTIVE_TEXTURE)
        for uniform, value in self._values:
            if uniform.gl_type in _SAMPLER_TARGETS:
                target, binding = _SAMPLER_TARGETS[uniform.gl_type]
                for unit in np.frombuffer(value, np.int32).tolist():
                    functions.ActiveTexture(gl.TEXTURE0 + unit)
                    self._textures.append(
                        (unit, target, functions.integer(binding), functions.integer(gl.SAMPLER_BINDING))
                    )
        functions.ActiveTexture(active)

    def restore(self) -> None:
        """Leaves the program in use, and any texture unit active."""
        for uniform, value in self._values:
            uniform.write(value)
        for unit, target, texture, sampler in self._textures:
            self._gl.ActiveTexture(gl.TEXTURE0 + unit)
            self._gl.BindTexture(target, texture)
            self._gl.BindSampler(unit, sampler)


def _check_type(member: Any, name: str, expected: int) -> None:
    if getattr(member, "gl_type", expected) != expected:
        raise UsageError(f"the program's {name} must be a {'mat3' if expected == _MAT3 else 'mat4'}")

"""The caller's own programs: what they declare, and filling it in."""

import logging
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import moderngl
import numpy as np

from meshgpu.data.material import Image, Texture
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.data.records import ATTRIBUTES
from meshgpu.data.rig import Snapshot
from meshgpu.errors import UsageError, printable, unknown_name
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import normal_matrices
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import (
    INSTANCE_LOCATION,
    POSE_UNIT,
    ROW_LOCATION,
    SAMPLER_UNITS,
    SHADOW_UNIT,
    SLOT_UNITS,
    STORED_COLOR_UNIT,
    Connections,
    TextureBinding,
    location_of,
)
from meshgpu.gpu.device import Device
from meshgpu.gpu.materials import MaterialSet, UploadedMaterial
from meshgpu.gpu.resources import ModelResources
from meshgpu.gpu.texels import Use
from meshgpu.gpu.vertex_array import MORPH_ROW, Input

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
_SKINNING_INPUTS = {"mg_joints": "joints", "mg_weights": "weights", "mg_morph_row": MORPH_ROW}
_MAT3, _MAT4 = 0x8B5B, 0x8B5C
_MATRICES = {"m_proj": _MAT4, "m_camera": _MAT4, "m_model": _MAT4, "m_normal": _MAT3}
_STAND_INS = {
    name: Texture(Image(np.array([[slot.neutral]], np.uint8), "stand-in")) for name, slot in TEXTURE_SLOTS.items()
}


class UserProgram:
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
        self._locations = {name: location_of(program, name) for name in (*_MATRICES, "mg_row")}
        self.placement_locations = self._locations["m_model"], self._locations["m_normal"], self._locations["mg_row"]
        device = Device.of(program.ctx)
        self.connections = Connections(program, device)
        self.reads_poses = POSE_UNIT in self.connections.units
        self.reads_shadows = SHADOW_UNIT in self.connections.units
        self.skins_itself = {"joints", "weights"} <= {
            self._inputs[name].attribute for name in self._inputs.keys() - _SKINNING_INPUTS.keys()
        }
        slots = {device.unit(unit): name for name, unit in SLOT_UNITS.items()} | {STORED_COLOR_UNIT: "base_color"}
        self._slots = {unit: TEXTURE_SLOTS[name] for unit, name in slots.items() if unit in self.connections.units}
        self._warned_of: WeakSet[ModelResources] = WeakSet()
        self.texture0 = members.get("texture0")
        self.own_uniforms: list[Any] = [
            member
            for name, member in members.items()
            if isinstance(member, moderngl.Uniform) and name not in (*self._locations, *SAMPLER_UNITS)
        ]

    def inputs_for(self, model: ModelResources) -> frozenset[Input]:
        has = model.vertex_layout.slots
        inputs = []
        if self.instance_location not in (-1, INSTANCE_LOCATION):
            inputs.append(Input(self.instance_location, INSTANCE))
        for name, given in self._inputs.items():
            if given.attribute == MORPH_ROW:
                # Without morph targets its value is not used, but it must not read an instance buffer.
                inputs += [given] * (model.morphs is not None or given.location >= ROW_LOCATION)
            elif given.attribute in has and (not given.is_integer or given.attribute == "joints"):
                inputs.append(given)
            elif given.attribute in has:
                raise UsageError(f"the program's input {name!r} is an integer, and {given.attribute} are floats")
            elif name not in _SKINNING_INPUTS:  # the include reads those only where there is a skin
                supplied = {attribute: alias for alias, attribute in reversed(_INPUT_NAMES.items())}
                listed = ", ".join(f"{attribute} ({supplied[attribute]})" for attribute in has)
                advice = f"{model.data.name} has {listed}; map other names with attributes={{{name!r}: ...}}"
                raise UsageError(f"the program's input {name!r} cannot be supplied: {advice}")
        return frozenset(inputs)

    def textures(self, material: UploadedMaterial, owner: MaterialSet) -> tuple[TextureBinding, ...]:
        """What the program's samplers get. One that the material lacks gets a texture without effect."""
        bound = []
        for unit, slot in self._slots.items():
            if texture := getattr(material.values, slot.field):
                use = Use(slot.is_srgb)  # the program may show the colours of clear texels, so they stay
                bound.append((unit, *owner.textures.binding(texture, use, as_stored=unit == STORED_COLOR_UNIT)))
            else:
                bound.append((unit, *owner.stand_ins.binding(_STAND_INS[slot.name], Use())))
        return tuple(bound)

    def warn_if_pose_is_lost(self, model: ModelResources, pose: Snapshot, rest: Snapshot) -> None:
        """Once for each model."""
        if self.reads_poses or pose is rest or model in self._warned_of:
            return
        is_skinned = not self.skins_itself and not np.array_equal(pose.joints, rest.joints)
        if is_skinned or not np.array_equal(pose.morph_weights, rest.morph_weights):
            self._warned_of.add(model)
            lost, function = ("skin", "mg_skin") if is_skinned else ("morph", "mg_morph")
            advice = f'add #include "meshgpu/skinning" to its vertex shader, and call {function}'
            problem = f"{model.data.name} is posed, but the program does not {lost}, so the rest shape shows"
            logging.getLogger("meshgpu").warning("%s; %s", printable(problem), advice)

    def set_camera(self, functions: gl.Functions, view: bytes, projection: bytes) -> None:
        """The program must be in use, as for `set_placement`."""
        for name, matrix in (("m_proj", projection), ("m_camera", view)):
            if self._locations[name] >= 0:
                functions.UniformMatrix4fv(self._locations[name], 1, False, matrix)

    def set_placement(self, functions: gl.Functions, model: Array, row: int) -> None:
        if self._locations["m_model"] >= 0:
            functions.UniformMatrix4fv(self._locations["m_model"], 1, False, model.tobytes())
        if self._locations["m_normal"] >= 0:
            functions.UniformMatrix3fv(self._locations["m_normal"], 1, False, normal_matrices(model).tobytes())
        if self._locations["mg_row"] >= 0:
            functions.Uniform1i(self._locations["mg_row"], row)


_KNOWN: WeakKeyDictionary[moderngl.Program, dict[object, UserProgram]] = WeakKeyDictionary()


def user_program(program: moderngl.Program | None, attributes: Mapping[str, str] | None) -> UserProgram:
    if not isinstance(program, moderngl.Program) or gl.is_released(program):
        raise UsageError("program must be a moderngl.Program that has not been released; attributes= needs one")
    known, key = _KNOWN.setdefault(program, {}), frozenset(attributes.items()) if attributes else None
    if key not in known:
        known[key] = UserProgram(program, attributes or {})
    return known[key]


def _check_type(member: Any, name: str, expected: int) -> None:
    if getattr(member, "gl_type", expected) != expected:
        raise UsageError(f"the program's {name} must be a {'mat3' if expected == _MAT3 else 'mat4'}")

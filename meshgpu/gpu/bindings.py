"""Where meshgpu binds its blocks, textures and further inputs, and pointing a program there."""

import moderngl

from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device

# GL 3.3 guarantees 36 block bindings and 48 texture units. The top ones are out of the caller's way.
CAMERA_BINDING, LIGHTS_BINDING, MATERIAL_BINDING = 33, 34, 35
STORED_COLOR_UNIT, POSE_UNIT, MORPH_UNIT, ENVIRONMENT_UNIT, SHADOW_UNIT, BACKDROP_UNIT = range(43, 49)
SLOT_UNITS = dict(zip(TEXTURE_SLOTS, (*range(36, 43), *range(49, 64)), strict=False))
"""From 48 on, `Device.unit` has the last word."""
RESERVED_UNITS = range(36, BACKDROP_UNIT)
"""Any other is the caller's. A file's glass or further maps only borrow it."""
FRAME_SAMPLERS = 3
"""How many of a fragment shader's samplers the environment, the shadows and the backdrop may need."""
ROW_LOCATION, INSTANCE_LOCATION, MORPH_ROW_LOCATION = 8, 9, 13

_BLOCKS = {"MgCamera": CAMERA_BINDING, "MgLights": LIGHTS_BINDING, "MgMaterial": MATERIAL_BINDING}
SAMPLER_UNITS = {
    **{f"mg_{TEXTURE_SLOTS[name].field}": unit for name, unit in SLOT_UNITS.items()},
    "texture0": STORED_COLOR_UNIT,
    "mg_pose_table": POSE_UNIT,
    "mg_morph_table": MORPH_UNIT,
    "mg_environment_map": ENVIRONMENT_UNIT,
    "mg_shadow_maps": SHADOW_UNIT,
    "mg_backdrop": BACKDROP_UNIT,
}

TextureBinding = tuple[int, int, int]
"""Texture unit, texture and sampler."""


class Connections:
    """The blocks and samplers of ours that a program declares."""

    def __init__(self, program: moderngl.Program, device: Device) -> None:
        blocks = {binding: program.get(name, None) for name, binding in _BLOCKS.items()}
        self.blocks = {at: block for at, block in blocks.items() if isinstance(block, moderngl.UniformBlock)}
        samplers = {location_of(program, name): device.unit(unit) for name, unit in SAMPLER_UNITS.items()}
        self._samplers = {location: unit for location, unit in samplers.items() if location >= 0}
        self.units = frozenset(self._samplers.values())

    def make(self, functions: gl.Functions, *, with_frame: bool = True) -> None:
        """Point them at our bindings. The program must be in use. Only a frame has a camera and lights."""
        for binding, block in self.blocks.items():
            if with_frame or binding == MATERIAL_BINDING:
                block.binding = binding
        for location, unit in self._samplers.items():
            functions.Uniform1i(location, unit)  # moderngl silently skips buffer samplers


def unbind_pose_table(functions: gl.Functions) -> None:
    """Apple's driver can crash if any buffer is written while a buffer texture is bound. Leaves its unit active."""
    functions.ActiveTexture(gl.TEXTURE0 + POSE_UNIT)
    functions.BindTexture(gl.TEXTURE_BUFFER, 0)


def location_of(program: moderngl.Program, name: str) -> int:
    """-1 for a uniform that the compiler dropped."""
    member = program.get(name, None)
    return member.location if isinstance(member, moderngl.Uniform) else -1

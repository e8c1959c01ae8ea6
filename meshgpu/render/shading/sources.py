"""The GLSL: the includes for users' shaders, and the built-in shader with its includes filled in."""

import re
from functools import cache
from importlib.resources import files
from string import Template

from meshgpu.data.material_features import TEXTURE_SLOTS, TextureSlot
from meshgpu.gpu.material_block import block_members
from meshgpu.gpu.std140 import Std140

_PUBLIC_INCLUDES = (
    "brdf",
    "camera",
    "color",
    "environment",
    "lights",
    "material",
    "output",
    "shade",
    "shadows",
    "skinning",
)


def glsl_includes() -> dict[str, str]:
    """GLSL for your own shaders, by include name. Loading a model, or making a `Renderer`, adds them to the context."""
    return {f"meshgpu/{name}": _guarded(name) for name in _PUBLIC_INCLUDES}


def register_includes(includes: dict[str, str]) -> None:
    for name, source in glsl_includes().items():
        includes.setdefault(name, source)


@cache
def block_layout(name: str) -> Std140:
    """A block's layout, from the very GLSL that the shaders include."""
    return Std140(re.sub(r"(?m)^#.*", "", _source(f"{name}.glsl")))


def built_in_source(file: str, *defines: str) -> str:
    header = "#version 330 core\n" + "".join(f"#define {name.replace('=', ' ')}\n" for name in defines)
    return header + _expanded(file)


@cache
def _expanded(name: str) -> str:
    """moderngl fills in only the includes of a shader itself, and not theirs."""
    return re.sub(r'#include "meshgpu/([\w/]+)"', lambda match: _guarded(match[1]), _source(name))


def _guarded(name: str) -> str:
    guard = f"MG_INCLUDED_{name.replace('/', '_').upper()}"
    return f"#ifndef {guard}\n#define {guard}\n{_expanded(f'{name}.glsl')}#endif\n"


@cache
def _source(name: str) -> str:
    text = (files(__package__) / "shaders" / name).read_text("utf-8")
    return Template(text).substitute(
        material_members="\n    ".join(block_members()),
        slot_numbers="\n".join(f"const int MG_{slot.upper()} = {at};" for at, slot in enumerate(TEXTURE_SLOTS)),
        slot_readers="\n".join(map(_slot_reader, TEXTURE_SLOTS.values())),
        slot_samplers="\n".join(f"uniform sampler2D mg_{slot.field};" for slot in TEXTURE_SLOTS.values()),
    )


def _slot_reader(slot: TextureSlot) -> str:
    texel = f"texture(mg_{slot.field}, UV(MG_{slot.name.upper()}))"
    cases = [f"#if defined({slot.define}_ENCODED)", f"return decoded({texel});", f"#elif defined({slot.define})"]
    return "\n".join(
        [f"vec4 {slot.name}_map() {{", *cases, f"return {texel};", "#else", "return vec4(1.0);", "#endif", "}"]
    )

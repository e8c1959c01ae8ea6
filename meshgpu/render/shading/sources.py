"""The GLSL: the includes for users' shaders, and the built-in shader with its includes filled in."""

import re
from functools import cache
from importlib.resources import files
from string import Template

from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.gpu.material_block import block_members
from meshgpu.gpu.std140 import Std140

_PUBLIC_INCLUDES = ("camera", "color", "lights", "material", "skinning")


def glsl_includes() -> dict[str, str]:
    """GLSL for your own shaders, by include name. Loading a model, or making a `Renderer`, adds them to the context."""
    return {f"meshgpu/{name}": _source(f"{name}.glsl") for name in _PUBLIC_INCLUDES}


def register_includes(includes: dict[str, str]) -> None:
    for name, source in glsl_includes().items():
        includes.setdefault(name, source)


@cache
def block_layout(name: str) -> Std140:
    """A block's layout, from the very GLSL that the shaders include."""
    return Std140(_source(f"{name}.glsl"))


def built_in_source(stage: str, defines: str) -> str:
    header = "#version 330 core\n" + "".join(f"#define {name.replace('=', ' ')}\n" for name in defines.split())
    return header + re.sub(
        r'#include "meshgpu/(\w+)"', lambda match: _source(f"{match[1]}.glsl"), _source(f"model.{stage}")
    )


@cache
def _source(name: str) -> str:
    text = (files(__package__) / "shaders" / name).read_text("utf-8")
    return Template(text).substitute(
        material_members="\n    ".join(block_members()),
        slot_numbers="\n".join(f"const int MG_{slot.upper()} = {at};" for at, slot in enumerate(TEXTURE_SLOTS)),
        slot_samplers="\n".join(f"uniform sampler2D mg_{slot.field};" for slot in TEXTURE_SLOTS.values()),
    )

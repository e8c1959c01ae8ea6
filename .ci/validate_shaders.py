"""Has glslang, which is stricter than Mesa, compile and link the built-in shader's variants and the includes."""

import random
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import get_args

import meshgpu
from meshgpu.render.shading.programs import SOLID_SHADINGS, Shading, needed_defines, variant_sources
from meshgpu.render.shading.sources import built_in_source

MIXTURES = 150
WHOLE_SCREEN = "sky.frag", "convolve.frag", "depth_cues.frag"
SHADINGS = (*get_args(Shading), *SOLID_SHADINGS)


def switches():
    """Every name that the shader asks about and does not define itself."""
    source = "".join(variant_sources("") + variant_sources("SHADING_SHADOW"))
    asked = {name for line in re.findall(r"#\s*(?:el)?if.*", source) for name in re.findall(r"\b[A-Z][A-Z_0-9]+", line)}
    asked -= set(re.findall(r"#\s*define (\w+)", source)) - {"LIGHT_COUNT"}
    return sorted(
        f"{name}=2" if name in ("LIGHT_COUNT", "SAMPLES") else name for name in asked if not name.startswith("SHADING_")
    )


def variants():
    """Each switch alone, none and all in each shading, and seeded mixtures."""
    names, chance = switches(), random.Random(0)
    wanted = [("pbr", [name]) for name in names] + [(shading, some) for shading in SHADINGS for some in ([], names)]
    for _ in range(MIXTURES):
        wanted.append((chance.choice([*SHADINGS, *["pbr"] * 8]), chance.sample(names, chance.randrange(len(names)))))
    return sorted({needed_defines(shading, set(some)) for shading, some in wanted})


def complaints(name, sources):
    with tempfile.TemporaryDirectory() as folder:
        for stage, source in sources.items():
            Path(folder, f"shader.{stage}").write_text(source)
        result = subprocess.run(["glslangValidator", "-l", *Path(folder).iterdir()], capture_output=True, text=True)
    return f"{name}\n{result.stdout}" if result.returncode else ""


def with_includes(name):
    def filled(source):
        return re.sub(r'#include "([\w/]+)"', lambda match: filled(meshgpu.glsl_includes()[match[1]]), source)

    return filled(f'#version 330 core\n#include "{name}"\nvoid main() {{}}')


def whole_screen(file, defines):
    return {"vert": built_in_source("whole_screen.vert", ""), "frag": built_in_source(file, defines)}


programs = {defines: dict(zip(("vert", "frag"), variant_sources(defines), strict=True)) for defines in variants()}
for file, defines in product(WHOLE_SCREEN, ("MOST_TAPS=8", "MOST_TAPS=8 FROM_PANORAMA ENVIRONMENT_MAP LINEAR_OUTPUT")):
    programs[f"{file} {defines}"] = whole_screen(file, defines)
programs |= {name: {"vert" if "skinning" in name else "frag": with_includes(name)} for name in meshgpu.glsl_includes()}
with ThreadPoolExecutor() as pool:
    failures = list(filter(None, pool.map(complaints, programs, programs.values())))
print(*failures[:3], f"shaders: {len(programs) - len(failures)} passed, {len(failures)} failed", sep="\n")
sys.exit(bool(failures))

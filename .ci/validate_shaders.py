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
from meshgpu.data.material_features import FEATURES, TEXTURE_SLOTS
from meshgpu.render.shading.programs import program_sources
from meshgpu.render.shading.sources import built_in_source
from meshgpu.render.shading.variants import SOLID_SHADINGS, Setting, Shading, Switch, Variant, defines_of, narrowed

MIXTURES = 150
WHOLE_SCREEN = "sky.frag", "convolve.frag", "depth_cues.frag"
SHADINGS = (*get_args(Shading), *SOLID_SHADINGS)
OPTIONS = [
    *(("switches", switch) for switch in Switch),
    *(("features", feature) for feature in FEATURES if feature.define),
    *((field, slot) for slot in TEXTURE_SLOTS for field in ("maps", "encoded_maps")),
    ("light_count", 2),
]


def variant_with(shading, options):
    def chosen(wanted):
        return frozenset(value for field, value in options if field == wanted)

    variant = Variant(Switch(sum(chosen("switches"))), *map(chosen, Variant._fields[1:]))
    return narrowed(variant, Setting(shading, light_count=sum(chosen("light_count"))))


def variants():
    """Each option alone, none and all in each shading, and seeded mixtures."""
    chance = random.Random(0)
    wanted = [("pbr", [option]) for option in OPTIONS] + [(each, some) for each in SHADINGS for some in ([], OPTIONS)]
    for _ in range(MIXTURES):
        some = chance.sample(OPTIONS, chance.randrange(len(OPTIONS)))
        wanted.append((chance.choice([*SHADINGS, *["pbr"] * 8]), some))
    return {variant_with(shading, some) for shading, some in wanted}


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
    return {"vert": built_in_source("whole_screen.vert"), "frag": built_in_source(file, *defines.split())}


programs = {}
for variant, setting in variants():
    name = " ".join([*defines_of(variant), *setting.defines()])
    programs[name] = dict(zip(("vert", "frag"), program_sources(variant, setting), strict=True))
for file, defines in product(WHOLE_SCREEN, ("MOST_TAPS=8", "MOST_TAPS=8 FROM_PANORAMA ENVIRONMENT_MAP LINEAR_OUTPUT")):
    programs[f"{file} {defines}"] = whole_screen(file, defines)
programs |= {name: {"vert" if "skinning" in name else "frag": with_includes(name)} for name in meshgpu.glsl_includes()}
with ThreadPoolExecutor() as pool:
    failures = list(filter(None, pool.map(complaints, programs, programs.values())))
print(*failures[:3], f"shaders: {len(programs) - len(failures)} passed, {len(failures)} failed", sep="\n")
sys.exit(bool(failures))

"""The variants of the built-in shader, each compiled when it is first drawn with."""

from typing import Any, Literal

from meshgpu.data.material_features import FEATURES, Aspect
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import POSE_UNIT, Connections, location_of
from meshgpu.gpu.device import Device
from meshgpu.render.shading.lights import Lighting
from meshgpu.render.shading.sources import built_in_source

Shading = Literal["pbr", "unlit", "normals", "uv", "submeshes", "edges"]
DATA_SHADINGS: tuple[Any, ...] = ("depth", "ids")
"""For `Offscreen`: the depth alone, or with the ids of the draw and the node."""
SOLID_SHADINGS = (*DATA_SHADINGS, "shadow")
"""Those that never blend. The last draws shadow maps."""
SKY_SHADINGS = ("pbr", "unlit")
TABLE_SHADINGS = ("submeshes", "ids")
"""Only the pose table knows which submesh and node a vertex is of."""


def _defines_of(aspect: Aspect) -> set[str]:
    features = [feature for feature in FEATURES if feature.aspect == aspect]
    maps = {slot.define + suffix for feature in features for slot in feature.slots for suffix in ("", "_ENCODED")}
    return maps | {feature.define for feature in features}


_UNROLLED_LIGHTS = {count: f"LIGHT_COUNT={count}" for count in range(1, 5)}
_LIT_ONLY = _defines_of("light") | {
    "PUNCTUAL_LIGHTS",
    "NO_STUDIO",
    "OVER_NOTHING",
    "ENVIRONMENT_MAP",
    "SHADOWS",
    "SINGLE_CASCADE",
    *_UNROLLED_LIGHTS.values(),
}
_NORMAL_ONLY = _defines_of("normal") | {"TANGENTS"}
_PLACING = {"INSTANCED", "MORPHED", "POINTS_OR_LINES", "POSE_TABLE", "ROW_INPUT", "SKINNED"}
_LETTING_LIGHT_THROUGH = {"ALPHA_BLEND", "ALPHA_MASK", "FADED", "TRANSMISSION"}


class Variant:
    """Making one leaves it in use."""

    def __init__(self, device: Device, defines: str) -> None:
        self.program = device.ctx.program(*variant_sources(defines))
        self.glo = self.program.glo
        connections = Connections(self.program, device)
        device.gl.UseProgram(self.glo)
        connections.make(device.gl)
        device.label(gl.PROGRAM, self.glo, f"meshgpu {defines}")
        self.units = connections.units
        self.reads_poses = POSE_UNIT in self.units
        self.matrices_location = location_of(self.program, "mg_matrices")
        self.row_location = location_of(self.program, "mg_row")
        # The uniforms' values, so that they are set only when they change.
        self.matrices = b""
        self.row = 0


class Variants:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._compiled: dict[str, Variant] = {}
        self._by_request: dict[tuple[Shading, str, str], Variant] = {}

    def get(self, shading: Shading, lights: str, defines: str) -> Variant:
        """`lights` and `defines` are defines, separated by spaces."""
        if (variant := self._by_request.get((shading, lights, defines))) is None:
            needed = needed_defines(shading, {*defines.split(), *lights.split()})
            if needed not in self._compiled:
                self._compiled[needed] = Variant(self._device, needed)
            variant = self._by_request[shading, lights, defines] = self._compiled[needed]
        return variant

    def release(self) -> None:
        for variant in self._compiled.values():
            gl.release(variant.program)
        self._compiled.clear()
        self._by_request.clear()

    def light_defines(self, lighting: Lighting) -> str:
        count = len(lighting.lights)
        defines = "PUNCTUAL_LIGHTS" * (count > 0) + " ENVIRONMENT_MAP" * (lighting.environment_map is not None)
        # llvmpipe is much faster with a shader made to measure. A GPU is not, and would stutter while compiling.
        if self._device.is_llvmpipe:
            defines += f" {_UNROLLED_LIGHTS.get(count, '')} {'NO_STUDIO' * (not lighting.environment)}"
        return defines

    def cascade_defines(self, most_cascades: int) -> str:
        return " SINGLE_CASCADE" * (self._device.is_llvmpipe and most_cascades <= 1)


def variant_sources(defines: str) -> tuple[str, str]:
    """The vertex and the fragment shader."""
    fragment_file = "shadow.frag" if "SHADING_SHADOW" in defines else "model.frag"
    return built_in_source("model.vert", defines), built_in_source(fragment_file, defines)


def needed_defines(shading: Shading, defines: set[str]) -> str:
    """Without those that the shading does not show, which would only make more variants."""
    if shading == "pbr" and "UNLIT_MATERIAL" in defines:
        shading = "unlit"
    if shading in SOLID_SHADINGS:
        defines.discard("LINEAR_OUTPUT")
    if shading == SOLID_SHADINGS[-1] and not defines & _LETTING_LIGHT_THROUGH:
        defines &= _PLACING
    elif shading == SOLID_SHADINGS[-1]:
        defines -= _LIT_ONLY - {"TRANSMISSION", "TRANSMISSION_MAP"} | _NORMAL_ONLY | {"SOLID_PART", "CLEAR_PART"}
    elif shading != "pbr":
        defines -= _LIT_ONLY if shading == "normals" else _LIT_ONLY | _NORMAL_ONLY
    if shading in DATA_SHADINGS and not defines & {"ALPHA_MASK", "ALPHA_BLEND"}:
        defines -= _defines_of("color") | {"SECOND_UV", "UV_TRANSFORM", "VERTEX_COLORS"}
    if "TRANSMISSION" not in defines:
        defines.discard("OVER_NOTHING")
    if "MORPHED" not in defines:
        defines.discard("MORPHED_ATTRIBUTES")
    if shading in TABLE_SHADINGS:
        defines.add("POSE_TABLE")
    return " ".join(sorted(defines - {"UNLIT_MATERIAL"} | {f"SHADING_{shading.upper()}"}))

"""The variants of the built-in shader, each compiled when it is first drawn with."""

from typing import Literal

from meshgpu.data.material_features import FEATURES, Aspect
from meshgpu.gpu import gl
from meshgpu.gpu.bindings import POSE_UNIT, Connections, location_of
from meshgpu.gpu.device import Device
from meshgpu.render.shading.sources import built_in_source

Shading = Literal["pbr", "unlit", "normals", "uv", "submeshes", "edges"]


def _defines_of(aspect: Aspect) -> set[str]:
    features = [feature for feature in FEATURES if feature.aspect == aspect]
    maps = {slot.define + suffix for feature in features for slot in feature.slots for suffix in ("", "_ENCODED")}
    return maps | {feature.define for feature in features}


_LIT_ONLY = _defines_of("light") | {"PUNCTUAL_LIGHTS"}
_NORMAL_ONLY = _defines_of("normal") | {"TANGENTS"}


class Variant:
    """Making one leaves it in use."""

    def __init__(self, device: Device, defines: str) -> None:
        self.program = device.ctx.program(built_in_source("vert", defines), built_in_source("frag", defines))
        self.glo = self.program.glo
        connections = Connections(self.program)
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
        self._by_request: dict[tuple[Shading, bool, str], Variant] = {}

    def get(self, shading: Shading, has_lights: bool, defines: str) -> Variant:
        """`defines` are separated by spaces."""
        if (variant := self._by_request.get((shading, has_lights, defines))) is None:
            needed = _needed_defines(shading, {*defines.split(), *["PUNCTUAL_LIGHTS"] * has_lights})
            if needed not in self._compiled:
                self._compiled[needed] = Variant(self._device, needed)
            variant = self._by_request[shading, has_lights, defines] = self._compiled[needed]
        return variant

    def release(self) -> None:
        for variant in self._compiled.values():
            variant.program.release()
        self._compiled.clear()
        self._by_request.clear()


def _needed_defines(shading: Shading, defines: set[str]) -> str:
    """Without those that the shading does not show, which would only make more variants."""
    if shading == "pbr" and "UNLIT_MATERIAL" in defines:
        shading = "unlit"
    if shading != "pbr":
        defines -= _LIT_ONLY if shading == "normals" else _LIT_ONLY | _NORMAL_ONLY
    if shading == "submeshes":  # only the table knows which submesh a vertex is of
        defines.add("POSE_TABLE")
    return " ".join(sorted(defines - {"UNLIT_MATERIAL"} | {f"SHADING_{shading.upper()}"}))

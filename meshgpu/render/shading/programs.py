"""A renderer's built-in programs, each compiled when it is first asked for."""

from meshgpu.gpu import gl
from meshgpu.gpu.bindings import POSE_UNIT, Connections, location_of
from meshgpu.gpu.device import Device
from meshgpu.render.shading.lights import Lighting
from meshgpu.render.shading.sources import built_in_source
from meshgpu.render.shading.variants import SHADOW_SETTING, Setting, Switch, Variant, defines_of, narrowed

_MOST_UNROLLED_LIGHTS = 4


class Program:
    """Making one leaves it in use."""

    def __init__(self, device: Device, variant: Variant, setting: Setting) -> None:
        self.program = device.ctx.program(*program_sources(variant, setting))
        self.glo = self.program.glo
        connections = Connections(self.program, device)
        device.gl.UseProgram(self.glo)
        connections.make(device.gl)
        device.label(gl.PROGRAM, self.glo, " ".join(["meshgpu", *defines_of(variant), *setting.defines()]))
        self.units = connections.units
        self.reads_poses = POSE_UNIT in self.units
        self.matrices_location, self.row_location, self._call_location, self._samples_location = (
            location_of(self.program, name) for name in ("mg_matrices", "mg_row", "mg_call", "mg_samples")
        )
        self._call = 0, 0

    def set_call(self, functions: gl.Functions, kind: int, samples: int) -> None:
        """It must be in use."""
        if (kind, samples) != self._call:
            self._call = kind, samples
            functions.Uniform1i(self._call_location, kind)
            functions.Uniform1i(self._samples_location, samples)


class Programs:
    """llvmpipe is much faster with shaders made to measure for the lights. A GPU is not, and would stutter."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self.compiled: dict[tuple[Variant, Setting], Program] = {}
        self._by_request: dict[tuple[Variant, Setting], Program] = {}

    def get(self, variant: Variant, setting: Setting) -> Program:
        if (program := self._by_request.get((variant, setting))) is None:
            needed = narrowed(variant, setting)
            if needed not in self.compiled:
                self.compiled[needed] = Program(self._device, *needed)
            program = self._by_request[variant, setting] = self.compiled[needed]
        return program

    def setting_for(self, shading: str, switches: Switch, lighting: Lighting) -> Setting:
        count = len(lighting.lights)
        if lighting.environment_map is not None:
            switches |= Switch.ENVIRONMENT_MAP
        if count or not self._device.is_llvmpipe:
            switches |= Switch.PUNCTUAL_LIGHTS
        if not self._device.is_llvmpipe:
            return Setting(shading, switches)
        if not lighting.environment:
            switches |= Switch.NO_STUDIO
        return Setting(shading, switches, count if count <= _MOST_UNROLLED_LIGHTS else 0)

    def with_cascades(self, setting: Setting, most: int) -> Setting:
        is_single = self._device.is_llvmpipe and most <= 1
        return setting._replace(switches=setting.switches | Switch.SINGLE_CASCADE) if is_single else setting

    def release(self) -> None:
        for program in self.compiled.values():
            gl.release(program.program)
        self.compiled.clear()
        self._by_request.clear()


def program_sources(variant: Variant, setting: Setting) -> tuple[str, str]:
    """The vertex and the fragment shader."""
    defines = *defines_of(variant), *setting.defines()
    fragment_file = "shadow.frag" if setting.shading == SHADOW_SETTING.shading else "model.frag"
    return built_in_source("model.vert", *defines), built_in_source(fragment_file, *defines)

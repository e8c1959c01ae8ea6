"""A renderer's environment maps: each is prefiltered once, and kept for as long as the caller has it."""

from weakref import WeakSet

import moderngl
import numpy as np

from meshgpu.data.panorama import Panorama
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.pool import Leases
from meshgpu.render.environment.prefilter import Prefilter, panorama_texture, reduced

_WIDEST_SKY = 8192
_SPARES = 1  # for a program that makes an equal Environment for each picture


class EnvironmentMaps:
    """The textures are in the context's pool, so renderers share them."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._leases = Leases(device.pool)
        self._owners: dict[str, WeakSet[Panorama]] = {}

    def tiles(self, panorama: Panorama) -> moderngl.Texture:
        self._owners.setdefault(panorama.key, WeakSet()).add(panorama)
        return self._leases.hold(("environment", panorama.key), lambda: self._prefiltered(panorama))

    def sky(self, panorama: Panorama) -> moderngl.Texture:
        return self._leases.hold(("sky", panorama.key), lambda: self._uploaded(panorama))

    def free_forgotten(self) -> None:
        if len(self._owners) > _SPARES and (keys := [key for key, own in self._owners.items() if not own][:-_SPARES]):
            self._owners = {key: owners for key, owners in self._owners.items() if key not in keys}
            self._leases.release(lambda key: key == "prefilter" or key[1] in self._owners)

    def release(self) -> None:
        self._leases.release()

    def _prefiltered(self, panorama: Panorama) -> moderngl.Texture:
        return self._leases.hold("prefilter", lambda: Prefilter(self._device)).tiles_of(panorama.pixels)

    def _uploaded(self, panorama: Panorama) -> moderngl.Texture:
        pixels = reduced(panorama.pixels, min(self._device.max_texture_size, _WIDEST_SKY))
        texture = panorama_texture(self._device, np.minimum(pixels, np.finfo(np.float16).max), "f2")
        texture.build_mipmaps()
        self._device.label(gl.TEXTURE, texture.glo, "meshgpu sky")
        return texture

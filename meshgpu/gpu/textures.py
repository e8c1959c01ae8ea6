"""A model's textures and samplers, shared with other models through the device's pool."""

import logging
import os
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import moderngl

from meshgpu.data.block_image import bytes_of, size_of
from meshgpu.data.image_scaling import fitted
from meshgpu.data.material import Image, Material, Texture, textures_of
from meshgpu.data.records import ModelWarning
from meshgpu.errors import UsageError
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.layouts import WHOLE
from meshgpu.gpu.pool import Leases
from meshgpu.gpu.texels import Use, is_slow, texels_of, use_of
from meshgpu.gpu.texture_writes import empty_texture, fill, texture_bytes

_PATIENCE = 0.0005  # seconds that a step waits for another thread
_WRAPS = {"repeat": gl.REPEAT, "clamp": gl.CLAMP_TO_EDGE, "mirror": gl.MIRRORED_REPEAT}
_FILTERS = {
    ("nearest", None): moderngl.NEAREST,
    ("linear", None): moderngl.LINEAR,
    ("nearest", "nearest"): moderngl.NEAREST_MIPMAP_NEAREST,
    ("linear", "nearest"): moderngl.LINEAR_MIPMAP_NEAREST,
    ("nearest", "linear"): moderngl.NEAREST_MIPMAP_LINEAR,
    ("linear", "linear"): moderngl.LINEAR_MIPMAP_LINEAR,
}


class TextureKey(NamedTuple):
    image: str
    use: Use


class SamplerKey(NamedTuple):
    wrap: tuple[str, str]
    min_filter: Any
    mag_filter: Any
    anisotropy: int
    skips_srgb: bool


_OWN_SAMPLING: WeakKeyDictionary[moderngl.Texture, SamplerKey] = WeakKeyDictionary()


def needed_images(materials: list[Material]) -> dict[TextureKey, Image]:
    return {
        TextureKey(texture.image.key, use_of(material, slot)): texture.image
        for material in materials
        for slot, texture in textures_of(material).items()
        if isinstance(texture.image, Image)
    }


class _Sampler:
    """moderngl's has neither mirrored wrapping nor a public name."""

    def __init__(self, device: Device, key: SamplerKey) -> None:
        self._gl = device.gl
        self.glo = self._gl.generate(self._gl.GenSamplers)
        parameters = {gl.TEXTURE_MIN_FILTER: key.min_filter, gl.TEXTURE_MAG_FILTER: key.mag_filter}
        parameters |= {axis: _WRAPS[wrap] for axis, wrap in zip(gl.TEXTURE_WRAPS, key.wrap, strict=True)}
        if key.anisotropy > 1:
            parameters[gl.TEXTURE_MAX_ANISOTROPY] = key.anisotropy
        if key.skips_srgb:
            parameters[gl.TEXTURE_SRGB_DECODE] = gl.SKIP_DECODE
        for parameter, value in parameters.items():
            self._gl.SamplerParameteri(self.glo, parameter, value)
        device.label(gl.SAMPLER, self.glo, f"meshgpu {'/'.join(key.wrap)}")

    def release(self) -> None:
        self._gl.delete(self._gl.DeleteSamplers, self.glo)


class TextureSet:
    def __init__(self, device: Device, warnings: list[ModelWarning]) -> None:
        self._device = device
        self._warnings = warnings
        self._leases = Leases(device.pool)

    @property
    def nbytes(self) -> int:
        return sum(texture_bytes(held) for key, held in self._leases.held.items() if isinstance(key, TextureKey))

    def upload(self, images: dict[TextureKey, Image], most_bytes: int) -> Generator[float, None, None]:
        """Take hold of textures, uploading those that no other model has. Yields each step's share of their bytes."""
        device, extensions = self._device, self._device.ctx.extensions
        new = {key: self._fitting(image, key.use) for key, image in images.items() if key not in device.pool}
        for key in images.keys() - new.keys():
            self._leases.hold(key, lambda: None)
        yield sum(bytes_of(images[key]) for key in images.keys() - new.keys())
        threads = ThreadPoolExecutor(os.cpu_count(), "meshgpu-texels")
        try:
            slow = {
                key: threads.submit(texels_of, image, key.use, extensions)
                for key, image in new.items()
                if is_slow(image, key.use, extensions)
            }
            for key, image in new.items():
                while key in slow and not wait([slow[key]], _PATIENCE).done:
                    yield 0
                texels = slow.pop(key).result() if key in slow else texels_of(image, key.use, extensions)
                texture = empty_texture(device, image, texels, key.use)
                try:
                    for share in fill(device, texture, texels, most_bytes):
                        yield share * bytes_of(images[key])
                    self._leases.hold(key, lambda: texture)  # noqa: B023 (it is called at once)
                finally:
                    if self._leases.held.get(key) is not texture:  # cancelled, or another load finished it first
                        gl.release(texture)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def binding(self, texture: Texture, use: Use, *, as_stored: bool = False) -> tuple[int, int]:
        """The GL texture and sampler. `as_stored` gives a shader sRGB values without decoding them."""
        skips_srgb = use.is_srgb and as_stored and self._device.can_skip_srgb
        uploaded = self._uploaded(texture, use._replace(is_srgb=skips_srgb) if as_stored else use)
        sampling = self._sampling(texture, skips_srgb)
        return uploaded.glo, self._leases.hold(sampling, lambda: _Sampler(self._device, sampling)).glo

    def for_caller(self, texture: Texture, use: Use) -> moderngl.Texture:
        """With the wrap and filters set on the texture itself, since the caller binds it without our sampler."""
        uploaded, sampling = self._uploaded(texture, use), self._sampling(texture, False)
        if uploaded is not texture.image and _OWN_SAMPLING.get(uploaded) != sampling:
            _OWN_SAMPLING[uploaded] = sampling
            uploaded.filter = sampling.min_filter, sampling.mag_filter
            uploaded.anisotropy = sampling.anisotropy
            uploaded.use(self._device.ctx.default_texture_unit)
            for axis, wrap in zip(gl.TEXTURE_WRAPS, sampling.wrap, strict=True):
                self._device.gl.TexParameteri(gl.TEXTURE_2D, axis, _WRAPS[wrap])
        return uploaded

    def holds_encoded_colors(self, texture: Texture) -> bool:
        """Whether it is the caller's and has plain bytes, which hold sRGB that GL will not decode."""
        if isinstance(texture.image, Image):
            return False
        with self._device.active_unit_kept():
            texture.image.use(self._device.ctx.default_texture_unit)
            return self._device.gl.bound_texture_format() in (gl.RGB8, gl.RGBA8)

    def _uploaded(self, texture: Texture, use: Use) -> moderngl.Texture:
        image = texture.image
        if not isinstance(image, Image):
            if gl.is_released(image) or image.ctx is not self._device.ctx:
                raise UsageError("a material's moderngl texture has been released, or belongs to another context")
            return image
        key = TextureKey(image.key, use)
        if key not in self._leases.held:
            with self._device.active_unit_kept():
                for _ in self.upload({key: image}, WHOLE):
                    pass
        return self._leases.held[key]

    def _sampling(self, texture: Texture, skips_srgb: bool) -> SamplerKey:
        # A texture without mipmaps would read as black through a sampler that asks for them.
        has_mipmaps = isinstance(texture.image, Image) or texture.image.filter[0] not in (
            moderngl.LINEAR,
            moderngl.NEAREST,
        )
        minifying = _FILTERS[texture.min_filter, texture.mip_filter if has_mipmaps else None]
        magnifying = _FILTERS[texture.mag_filter, None]
        is_smooth = (minifying, magnifying) == (moderngl.LINEAR_MIPMAP_LINEAR, moderngl.LINEAR)
        anisotropy = texture.anisotropy or (self._device.default_anisotropy if is_smooth else 1)
        return SamplerKey(
            texture.wrap, minifying, magnifying, min(int(anisotropy), self._device.max_anisotropy), skips_srgb
        )

    def keep_only(self, images: set[str]) -> None:
        self._leases.release(lambda key: not isinstance(key, TextureKey) or key.image in images)

    def release(self) -> None:
        self._leases.release()

    def warn(self, warning: ModelWarning) -> None:
        if warning not in self._warnings:
            self._warnings.append(warning)
        logging.getLogger("meshgpu").warning("%s", warning)

    def _fitting(self, image: Image, use: Use) -> Image:
        smaller = fitted(image, self._device.max_texture_size, use.of_image)
        if smaller is not image:
            before, after = ("{}x{}".format(*size_of(each)) for each in (image, smaller))
            problem = f"image {image.name} of {before} exceeds the driver's limit; scaled to {after}"
            self.warn(ModelWarning("image-scaled", problem))
        return smaller

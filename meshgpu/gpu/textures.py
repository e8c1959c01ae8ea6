"""A model's textures and samplers, shared with other models through the device's pool."""

import logging
from collections.abc import Generator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import moderngl
import numpy as np

from meshgpu.data.material import Image, Material, Texture, textures_of
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.data.records import ModelWarning
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array
from meshgpu.gpu import gl
from meshgpu.gpu.device import Device
from meshgpu.gpu.pool import Leases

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
    is_srgb: bool


class SamplerKey(NamedTuple):
    wrap: tuple[str, str]
    min_filter: Any
    mag_filter: Any
    anisotropy: int
    skips_srgb: bool


_OWN_SAMPLING: WeakKeyDictionary[moderngl.Texture, SamplerKey] = WeakKeyDictionary()


def needed_images(materials: list[Material]) -> dict[TextureKey, Image]:
    return {
        TextureKey(texture.image.key, TEXTURE_SLOTS[slot].is_srgb): texture.image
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
        textures = (held for key, held in self._leases.held.items() if isinstance(key, TextureKey))
        return sum(texture.width * texture.height for texture in textures) * 4 * 4 // 3  # mipmaps add a third

    def upload(self, key: TextureKey, image: Image, most_bytes: int) -> Generator[int, None, None]:
        """Take hold of a texture, uploading it unless another model has. Yields each step's share of its bytes."""
        device = self._device
        if key in device.pool:
            self._leases.hold(key, lambda: None)
            yield image.pixels.nbytes
            return
        pixels = self._fitting(image)
        height, width, _ = pixels.shape
        texture = device.ctx.texture((width, height), 4, internal_format=gl.SRGB8_ALPHA8 if key.is_srgb else None)
        try:
            device.label(gl.TEXTURE, texture.glo, image.name or "image")
            step = max(most_bytes // (4 * width), 1)
            for top in range(0, height, step):
                rows = pixels[top : top + step]
                texture.write(rows.data, (0, top, width, len(rows)))
                yield image.pixels.nbytes * len(rows) // height
            texture.build_mipmaps()
            self._leases.hold(key, lambda: texture)
        finally:
            if self._leases.held.get(key) is not texture:  # cancelled, or another load finished it first
                gl.release(texture)

    def binding(self, texture: Texture, is_srgb: bool, *, as_stored: bool = False) -> tuple[int, int]:
        """The GL texture and sampler. `as_stored` gives a shader sRGB values without decoding them."""
        skips_srgb = is_srgb and as_stored and self._device.can_skip_srgb
        uploaded = self._uploaded(texture, skips_srgb if as_stored else is_srgb)
        sampling = self._sampling(texture, skips_srgb)
        return uploaded.glo, self._leases.hold(sampling, lambda: _Sampler(self._device, sampling)).glo

    def for_caller(self, texture: Texture, is_srgb: bool) -> moderngl.Texture:
        """With the wrap and filters set on the texture itself, since the caller binds it without our sampler."""
        uploaded, sampling = self._uploaded(texture, is_srgb), self._sampling(texture, False)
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
        texture.image.use(self._device.ctx.default_texture_unit)
        return self._device.gl.bound_texture_format() in (gl.RGB8, gl.RGBA8)

    def _uploaded(self, texture: Texture, is_srgb: bool) -> moderngl.Texture:
        image = texture.image
        if not isinstance(image, Image):
            if gl.is_released(image) or image.ctx is not self._device.ctx:
                raise UsageError("a material's moderngl texture has been released, or belongs to another context")
            return image
        key = TextureKey(image.key, is_srgb)
        if key not in self._leases.held:
            for _ in self.upload(key, image, image.pixels.nbytes):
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

    def _fitting(self, image: Image) -> Array:
        height, width, _ = image.pixels.shape
        most = self._device.max_texture_size
        if max(height, width) <= most:
            return image.pixels
        import PIL.Image

        size = min(width, most), min(height, most)
        problem = f"image {image.name} of {width}x{height} exceeds the driver's limit; scaled to {size[0]}x{size[1]}"
        if (warning := ModelWarning("image-scaled", problem)) not in self._warnings:
            self._warnings.append(warning)
        logging.getLogger("meshgpu").warning("%s", warning)
        # A band at a time: Pillow would otherwise multiply the colours by alpha, and lose them where it is 0.
        bands = PIL.Image.fromarray(image.pixels).split()
        return np.stack([np.asarray(band.resize(size, PIL.Image.Resampling.BOX)) for band in bands], axis=2)

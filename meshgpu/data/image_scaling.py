"""Scales images down, for `max_texture_size` and for drivers that take no larger ones."""

import copy
from dataclasses import replace
from operator import is_

import numpy as np

from meshgpu.data.alpha import bled, opacity_of
from meshgpu.data.ktx2 import Ktx2Image, size_of
from meshgpu.data.material import Image, Material, textures_of
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.geometry.arrays import Array, linear_to_srgb, srgb_to_linear
from meshgpu.geometry.threads import map_in_threads


def resized(pixels: Array, size: tuple[int, int], is_srgb: bool) -> Array:
    """Averages light, and not its encoding. A band at a time: Pillow would lose the colours where alpha is 0."""
    import PIL.Image

    bands = []
    for channel in range(4):
        is_encoded, band = is_srgb and channel < 3, pixels[..., channel]
        values = srgb_to_linear(np.arange(256) / 255).take(band) if is_encoded else np.ascontiguousarray(band)
        small = np.asarray(PIL.Image.fromarray(values).resize(size, PIL.Image.Resampling.BOX))
        bands.append((255 * linear_to_srgb(small) + 0.5).astype(np.uint8) if is_encoded else small)
    return np.stack(bands, axis=2)


def fitted(image: Image, most: int, is_srgb: bool, is_clear_in_places: bool = False) -> Image:
    """With no side above `most`. A KTX2 image stays compressed if one of its own levels fits."""
    width, height = size_of(image)
    if max(width, height) <= most:
        return image
    if isinstance(image, Ktx2Image):
        skipped = next(level for level in range(33) if max(width, height) >> level <= most)
        if skipped < image.level_count:
            return Ktx2Image(image.content, image.name, f"{image.key}-{skipped}", image.first_level + skipped)
    size = max(width * most // max(width, height), 1), max(height * most // max(width, height), 1)
    bleeds = is_clear_in_places and opacity_of(image).has_clear
    pixels = resized(bled(image.pixels) if bleeds else image.pixels, size, is_srgb)
    return Image(pixels, image.name, f"{image.key}-{most}{'s' * is_srgb}{'b' * bleeds}")


def with_smaller_images(data: ModelData, most: int | None) -> ModelData:
    """A twin, if any image has a side above `most`."""
    materials = data.materials if most is None else _with_fitted_images(data.materials, most)
    if all(map(is_, materials, data.materials)):
        return data
    twin = replace(data, materials=materials, submeshes=list(data.submeshes))
    geometry_of(twin).rig = geometry_of(data).rig  # so that it takes the same poses
    return twin


def _with_fitted_images(materials: list[Material], most: int) -> list[Material]:
    uses = [
        (
            at,
            slot,
            (texture.image, TEXTURE_SLOTS[slot].is_srgb, slot == "base_color" and material.alpha_mode != "opaque"),
        )
        for at, material in enumerate(materials)
        for slot, texture in textures_of(material).items()
        if isinstance(texture.image, Image) and max(size_of(texture.image)) > most
    ]
    jobs = list(dict.fromkeys(job for _, _, job in uses))
    images = dict(
        zip(jobs, map_in_threads(lambda job: fitted(job[0], most, *job[1:]), jobs, len(jobs) > 1), strict=True)
    )
    copies = {at: copy.copy(materials[at]) for at, _, _ in uses}
    for at, slot, job in uses:
        setattr(copies[at], TEXTURE_SLOTS[slot].field, replace(textures_of(copies[at])[slot], image=images[job]))
    return [copies.get(at, material) for at, material in enumerate(materials)]

"""Scales images down, for `max_texture_size` and for drivers that take no larger ones."""

import copy
from dataclasses import replace
from operator import is_

import numpy as np

from meshgpu.data.alpha import ALPHA_CHANNELS, bled, is_cut_out, opacity_of
from meshgpu.data.ktx2 import Ktx2Image, size_of
from meshgpu.data.material import Image, Material, textures_of
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.pixels import resized
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.threads import map_in_threads

_SURELY_DRAWN = 160  # well above the usual cutoff, since filtering flattens a peak


def fitted(image: Image, most: int, is_srgb: bool, is_clear_in_places: bool = False, mask: int | None = None) -> Image:
    """With no side above `most`. `mask` is the channel that is held against a cutoff, if any is."""
    width, height = size_of(image)
    if max(width, height) <= most:
        return image
    size = max(width * most // max(width, height), 1), max(height * most // max(width, height), 1)
    is_mask = mask is not None and opacity_of(image, mask).is_cut_out
    if isinstance(image, Ktx2Image):
        skipped = next(level for level in range(33) if max(width, height) >> level <= most)
        level = Ktx2Image(image.content, image.name, f"{image.key}-{skipped}", image.first_level + skipped)
        has_fringe = is_clear_in_places and opacity_of(image).has_fringe
        if not has_fringe and not (is_mask and _loses_cover(level.pixels[..., mask])):
            return level
        size = level.size  # as RGBA, this takes no more memory than the whole did in blocks
    bleeds = is_clear_in_places and opacity_of(image).has_clear
    pixels = resized(bled(image.pixels) if bleeds else image.pixels, size, is_srgb)
    if dithers := is_mask and _loses_cover(pixels[..., mask]):
        pixels[..., mask] = _dithered(pixels[..., mask])
    return Image(pixels, image.name, f"{image.key}-{most}{'s' * is_srgb}{'b' * bleeds}{f'd{mask}' * dithers}")


def _loses_cover(alpha: Array) -> bool:
    """Whether averaging has left wires or twigs too faint for the cutoff, or too soft to count as a cut-out."""
    return bool((alpha >= _SURELY_DRAWN).mean() < 0.8 * alpha.mean() / 255) or not is_cut_out(alpha)


def _dithered(alpha: Array) -> Array:
    """Clear or solid, with the same cover in each place."""
    import PIL.Image

    return np.asarray(PIL.Image.fromarray(np.ascontiguousarray(alpha)).convert("1").convert("L"))


def with_smaller_images(data: ModelData, most: int | None) -> ModelData:
    """A twin, if any image has a side above `most`."""
    materials = data.materials if most is None else _with_fitted_images(data.materials, most)
    if all(map(is_, materials, data.materials)):
        return data
    twin = replace(data, materials=materials, submeshes=list(data.submeshes))
    geometry_of(twin).rig = geometry_of(data).rig  # so that it takes the same poses
    return twin


def _with_fitted_images(materials: list[Material], most: int) -> list[Material]:
    def job_of(image: Image, slot: str, alpha_mode: str) -> tuple[Image, bool, bool, int | None]:
        mask = ALPHA_CHANNELS.get(slot) if alpha_mode == "mask" else None
        return image, TEXTURE_SLOTS[slot].is_srgb, slot == "base_color" and alpha_mode != "opaque", mask

    uses = [
        (at, slot, job_of(texture.image, slot, material.alpha_mode))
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

"""What materials use an image for, and replacing each image by one that suits the use."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from meshgpu.data.alpha import ALPHA_CHANNELS
from meshgpu.data.material import Image, Material, textures_of
from meshgpu.data.material_features import TEXTURE_SLOTS
from meshgpu.geometry.threads import map_in_threads


class ImageUse(NamedTuple):
    is_srgb: bool = False
    alpha_channel: int | None = None
    """The one that the surface's alpha comes from, if any does."""
    is_mask: bool = False
    """Whether that channel is held against a cutoff."""
    holds_normals: bool = False
    shows_texels: bool = False
    """Whether it is magnified without filtering, as pixel art is."""

    @property
    def hides_clear_texels(self) -> bool:
        return self.alpha_channel == 3


Job = tuple[Image, ImageUse]


def image_use(material: Material, slot: str) -> ImageUse:
    channel = None if material.alpha_mode == "opaque" else ALPHA_CHANNELS.get(slot)
    return ImageUse(
        TEXTURE_SLOTS[slot].is_srgb,
        channel,
        is_mask=channel is not None and material.alpha_mode == "mask",
        holds_normals=slot in ("normal", "clearcoat_normal"),
        shows_texels=getattr(material, TEXTURE_SLOTS[slot].field).mag_filter == "nearest",
    )


def uses_of_images(materials: list[Material], is_due: Callable[[Image], bool]) -> dict[Job, list[tuple[int, str]]]:
    """For each use of each image that `is_due`, the materials and slots that have it."""
    places: dict[Job, list[tuple[int, str]]] = {}
    for at, material in enumerate(materials):
        for slot, texture in textures_of(material).items():
            if isinstance(texture.image, Image) and is_due(texture.image):
                places.setdefault((texture.image, image_use(material, slot)), []).append((at, slot))
    return places


def with_images(
    materials: list[Material], is_due: Callable[[Image], bool], change: Callable[[Image, ImageUse], Image]
) -> list[Material]:
    """Calls `change` once for each use of each image that `is_due`. Those materials are copied, and the rest kept."""
    places = uses_of_images(materials, is_due)
    jobs = list(places)
    copies = {at: copy.copy(materials[at]) for job in jobs for at, _ in places[job]}
    for job, image in zip(jobs, map_in_threads(lambda job: change(*job), jobs, len(jobs) > 1), strict=True):
        for at, slot in places[job]:
            setattr(copies[at], TEXTURE_SLOTS[slot].field, replace(textures_of(copies[at])[slot], image=image))
    return [copies.get(at, material) for at, material in enumerate(materials)]

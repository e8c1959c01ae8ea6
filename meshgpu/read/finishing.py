"""The last steps of reading, which apply to a model from any source: its images' sizes and blocks, and its order."""

import logging
from dataclasses import replace
from itertools import count
from operator import is_

from meshgpu.data.block_image import BlockImage, size_of
from meshgpu.data.compression import compressed
from meshgpu.data.image_scaling import fitted
from meshgpu.data.image_uses import ImageUse, uses_of_images, with_images
from meshgpu.data.material import Image, Material
from meshgpu.data.mesh_order import with_optimized_meshes
from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.read.options import Options

FINISHING_OPTIONS = ("max_texture_size", "compress_textures", "optimize_meshes")
progress_log = logging.getLogger("meshgpu.progress")


def finished(data: ModelData, options: Options) -> ModelData:
    """`data` itself if there is nothing to do, and otherwise a twin that takes the same poses."""
    materials = data.materials
    if most := options.max_texture_size:
        materials = with_images(materials, lambda i: max(size_of(i)) > most, lambda i, use: fitted(i, most, use))
    if options.compress_textures:
        materials = _with_compressed_images(materials, data.name)
    twin = data
    if not all(map(is_, materials, data.materials)):
        twin = replace(data, materials=materials, submeshes=list(data.submeshes))
    if options.optimize_meshes:
        twin = with_optimized_meshes(twin)
    if twin is not data:
        geometry_of(twin).rig = geometry_of(data).rig
    return twin


def _with_compressed_images(materials: list[Material], model_name: str) -> list[Material]:
    total, done = len(uses_of_images(materials, _is_plain)), count(1)

    def compress(image: Image, use: ImageUse) -> Image:
        result = compressed(image, use)
        outcome = "is left as it is" if result is image else "is compressed"
        progress_log.info("%s: texture %d of %d %s", model_name, next(done), total, outcome)
        return result

    return with_images(materials, _is_plain, compress)


def _is_plain(image: Image) -> bool:
    return not isinstance(image, BlockImage)

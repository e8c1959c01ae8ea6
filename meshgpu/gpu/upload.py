"""Puts a `ModelData` on the GPU, in steps of a chosen size."""

from collections.abc import Generator
from contextlib import closing
from itertools import chain

import moderngl
import numpy as np

from meshgpu.data.block_image import bytes_of
from meshgpu.data.model_data import ModelData, geometry_of, vertex_arrays
from meshgpu.errors import LimitError, SetupError
from meshgpu.gpu.device import Device
from meshgpu.gpu.layouts import Layout
from meshgpu.gpu.model import Model
from meshgpu.gpu.morph_table import MorphTable
from meshgpu.gpu.resources import ModelResources
from meshgpu.gpu.textures import needed_images


def upload_in_steps(data: ModelData, device: Device, layout: Layout, most_bytes: int) -> Generator[float, None, Model]:
    """Upload a valid `ModelData`, yielding the fraction done. If it fails or is closed, nothing leaks."""
    resources = ModelResources(data, device, layout)
    try:
        yield from _fill(resources, most_bytes)
        if device.ctx.error == "GL_OUT_OF_MEMORY":
            raise LimitError(f"{data.name}: the GPU has no room for its {data.nbytes:,} bytes")
        return Model(resources)
    except BaseException as error:
        resources.release()
        if isinstance(error, moderngl.Error):
            raise SetupError(f"{data.name}: OpenGL refused the upload: {error}") from error
        raise


def _fill(resources: ModelResources, most_bytes: int) -> Generator[float, None, None]:
    data, layout, buffers = resources.data, resources.vertex_layout, resources.buffers
    arrays, images = vertex_arrays(data), needed_images(data.materials)
    sizes = {**layout.sizes, "indices": data.indices.nbytes}
    morphs = resources.morphs = None if data.morph_positions is None else MorphTable(resources.device, data)
    total = sum(sizes.values()) + sum(map(bytes_of, images.values()))
    total = max(total + (morphs.nbytes if morphs else 0), 1)
    done = 0.0

    _ = geometry_of(data).boxes  # culling's share of loading, which would otherwise slow the first frame
    for name, size in sizes.items():
        buffers[name] = resources.device.buffer(f"{data.name} {name}", size)
        yield 0.0
    indices = np.ascontiguousarray(data.indices).view(np.uint8)
    index_writes = (("indices", at, indices[at : at + most_bytes]) for at in range(0, len(indices), most_bytes))
    vertex_writes = layout.writes(arrays, list(arrays), range(len(data.positions)), most_bytes)
    for buffer, offset, content in chain(vertex_writes, index_writes):
        buffers[buffer].write(content.data, offset)
        done += content.nbytes
        yield done / total
    for share in morphs.fill(most_bytes) if morphs else ():
        done += share
        yield done / total
    with closing(resources.materials.textures.upload(images, most_bytes)) as steps:
        for portion in steps if images else ():
            done += portion
            yield done / total

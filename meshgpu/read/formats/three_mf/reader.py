"""A 3MF to a `Scene`: a node for each item on the plate and each component, named as Assimp names them."""

from dataclasses import replace

from meshgpu.errors import DamagedFileError, MeshgpuError, SetupError
from meshgpu.read.build.images import ImageDecoder
from meshgpu.read.build.orient import turning
from meshgpu.read.build.scene import Graph, Mesh, Scene
from meshgpu.read.context import ReadContext
from meshgpu.read.files.limits import enforce
from meshgpu.read.files.signatures import is_zip
from meshgpu.read.files.source import ModelFile
from meshgpu.read.formats.assimp.reader import read_with_assimp
from meshgpu.read.formats.three_mf.c_api import library_path
from meshgpu.read.formats.three_mf.extensions import check_extensions
from meshgpu.read.formats.three_mf.mending import mended
from meshgpu.read.formats.three_mf.package import Job, Package
from meshgpu.read.formats.three_mf.surfaces import Surfaces
from meshgpu.read.isolation.task import run_task


def read_3mf(file: ModelFile, context: ReadContext, images: ImageDecoder) -> Scene:
    if not is_zip(file.content):
        raise DamagedFileError("it is not a zip archive, as a 3MF file is")
    check_extensions(file.content, context)
    if context.options.importer == "assimp" or (library := library_path()) is None:
        return read_with_assimp(file, context, images)
    try:
        package = _package(Job(library, file.content, context.limits), context)
    except (DamagedFileError, SetupError) as error:  # lib3mf is strict, and Assimp is not
        try:
            scene = read_with_assimp(file, context, images)
        except MeshgpuError:
            raise error from None
        context.warn("bad-value", f"{error}. Assimp has read it instead, and may have lost colours and parts")
        return scene
    context.worth_caching = True
    for loss in package.losses:
        context.warn("bad-value", loss)
    return _scene(package, Surfaces(package, images, context), context)


def _package(job: Job, context: ReadContext) -> Package:
    try:
        return run_task(job, context)
    except DamagedFileError:
        if (content := mended(job.content)) is None:
            raise
        return run_task(replace(job, content=content), context)


def _scene(package: Package, surfaces: Surfaces, context: ReadContext) -> Scene:
    graph, meshes = Graph(), list[Mesh]()
    numbers: dict[int, range] = {}
    root = graph.add("3MF", matrix=turning("z", package.metres))
    has_parts = any(len(item.triangles) and not item.is_helper for item in package.objects.values())
    waiting = [(placed, root, 2) for placed in reversed(package.items)]
    while waiting:
        (key, matrix), parent, depth = waiting.pop()
        enforce(context.limits, "node_depth", depth, "levels of nodes")
        enforce(context.limits, "placements", max(len(graph.names), len(graph.placements)) + 1, "nodes or placements")
        item = package.objects[key]
        node = graph.add(f"Object_{item.number}", parent, matrix=matrix)
        if key not in numbers:
            first = len(meshes)
            meshes += surfaces.meshes(item)
            numbers[key] = range(first, len(meshes))
            for mesh in meshes[first:]:
                mesh.smoothing_scope = node
        if item.is_helper and has_parts and numbers[key]:
            graph.hidden.append(node)
        graph.placements += [(node, number, -1) for number in numbers[key]]
        waiting += [(placed, node, depth + 1) for placed in reversed(item.components)]
    return Scene(meshes, surfaces.materials(), graph)

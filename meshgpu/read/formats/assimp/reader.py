"""The caller's side of an import: hands Assimp the files, and finishes materials and colours."""

import sys
from dataclasses import replace

from meshgpu.errors import DamagedFileError, MissingFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.build.images import ImageDecoder
from meshgpu.read.build.materials import convert_materials, linear_colors
from meshgpu.read.build.scene import Mesh, Scene
from meshgpu.read.context import ReadContext
from meshgpu.read.files.resolver import Lookup
from meshgpu.read.files.source import ModelFile
from meshgpu.read.formats.assimp.job import Imported, Job, OpenFile
from meshgpu.read.formats.assimp.locate import UnusableLibraryError, chosen_library, wheel_may_serve
from meshgpu.read.formats.assimp.materials import MaterialReader
from meshgpu.read.formats.assimp.quirks import prepare, unapplied_axes


def read_with_assimp(file: ModelFile, context: ReadContext, images: ImageDecoder) -> Scene:
    prepare(file)
    imported = run_assimp(file, context)
    scene = imported.scene
    if scene.graph.names and (to_ours := unapplied_axes(file)) is not None:
        scene.graph.matrices[0] = scene.graph.matrices[0] @ to_ours
    used = {index: at for at, index in enumerate(sorted({mesh.material for mesh in scene.meshes}))}
    listed = [imported.materials[index] if index < len(imported.materials) else {} for index in used]
    scene.meshes = [replace(mesh, material=used[mesh.material]) for mesh in scene.meshes]

    reader = MaterialReader(imported.images, images)
    if file.format in ("gltf", "glb"):
        scene.materials = [reader.gltf(properties) for properties in listed]
        return scene
    classics = [reader.classic(properties) for properties in listed]
    scene.meshes = with_linear_colors(scene.meshes, context)
    for mesh in scene.meshes:
        classics[mesh.material].has_vertex_colors |= "colors" in mesh.arrays
    scene.materials = convert_materials(classics, context)
    return scene


def run_assimp(file: ModelFile, context: ReadContext, *, merge_by_name: bool = False) -> Imported:
    # Assimp goes by the suffix, and some formats find their other files by the stem.
    name = file.name if file.name.lower().endswith(f".{file.format}") else f"{file.stem}.{file.format}"
    job = Job(chosen_library(), name, file.format, file.content, context.limits, merge_by_name)
    try:
        imported = _with_library(job, context) if job.library else _with_wheel(job, file, context)
    except UnusableLibraryError:
        if not wheel_may_serve():  # the library may be one that some other program put on the path
            raise
        imported = _with_wheel(job, file, context)
    context.worth_caching = True
    for code, message in imported.warnings:
        context.warn(code, message)
    return imported


def _with_library(job: Job, context: ReadContext) -> Imported:
    missed = []

    def open_file(reference: str) -> Array | None:
        if (path := context.find(Lookup(reference, is_uri=job.format == "gltf"))) is None:
            missed.append(reference)
        return context.storage.read(path) if path else None

    try:
        return _run(job, open_file, context)
    except DamagedFileError as error:
        if absent := [reference for reference in missed if reference in str(error)]:
            raise MissingFileError(context.why_missing(absent[0])) from None
        raise


def _with_wheel(job: Job, file: ModelFile, context: ReadContext) -> Imported:
    from meshgpu.read.formats.assimp.staging import staged

    with staged(file, context) as copy:
        return _run(replace(job, library=None, name=str(copy)), lambda _: None, context)


def _run(job: Job, open_file: OpenFile, context: ReadContext) -> Imported:
    is_frozen = getattr(sys, "frozen", False) or "__compiled__" in globals()
    if is_frozen or not (context.options.isolate and sys.executable):
        return job.importer()(job, open_file)
    from meshgpu.read.isolation.pool import import_in_worker

    return import_in_worker(job, open_file)


def with_linear_colors(meshes: list[Mesh], context: ReadContext) -> list[Mesh]:
    for mesh in meshes:
        if "colors" in mesh.arrays:
            mesh.arrays["colors"] = linear_colors(mesh.arrays["colors"], "vertex colours", context)
    return meshes

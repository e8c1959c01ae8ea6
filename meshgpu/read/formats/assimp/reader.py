"""The caller's side of an import: hands Assimp the files, and finishes materials and colours."""

from dataclasses import replace
from pathlib import Path

from meshgpu.errors import DamagedFileError, MissingFileError, UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.build.images import ImageDecoder
from meshgpu.read.build.materials import convert_materials
from meshgpu.read.build.scene import Scene
from meshgpu.read.build.vertex_colors import finish_colors, unsign_colors
from meshgpu.read.context import ReadContext
from meshgpu.read.files.resolver import Lookup
from meshgpu.read.files.source import ModelFile
from meshgpu.read.formats.assimp.failures import explained
from meshgpu.read.formats.assimp.job import Imported, Job
from meshgpu.read.formats.assimp.locate import UnusableLibraryError, chosen_library, wheel_may_serve
from meshgpu.read.formats.assimp.materials import MaterialReader, is_projected
from meshgpu.read.formats.assimp.omissions import warn_of_omissions
from meshgpu.read.formats.assimp.quirks import box_projected, prepare, unapplied_axes, without_utf16
from meshgpu.read.formats.assimp.task import AssimpTask
from meshgpu.read.isolation.task import run_task


def read_with_assimp(file: ModelFile, context: ReadContext, images: ImageDecoder) -> Scene:
    prepare(file)
    try:
        imported = run_assimp(file, context)
        if not (imported.scene.meshes or imported.scene.animations):
            raise UnsupportedFileError("it holds no geometry")
    except (DamagedFileError, UnsupportedFileError) as error:
        raise explained(error, file) from None
    scene = imported.scene
    warn_of_omissions(file, scene, context)
    if scene.graph.names and (to_ours := unapplied_axes(file)) is not None:
        scene.graph.matrices[0] = scene.graph.matrices[0] @ to_ours
    used = {index: at for at, index in enumerate(sorted({mesh.material for mesh in scene.meshes}))}
    listed = [imported.materials[index] if index < len(imported.materials) else {} for index in used]
    scene.meshes = [replace(mesh, material=used[mesh.material]) for mesh in scene.meshes]

    reader = MaterialReader(imported.images, images)
    if file.format in ("gltf", "glb"):
        scene.materials = [reader.gltf(properties) for properties in listed]
        return scene
    if file.format == "blend":
        unsign_colors(scene.meshes)
    finish_colors(scene.meshes, context)
    scene.meshes = [box_projected(mesh) if is_projected(listed[mesh.material]) else mesh for mesh in scene.meshes]
    colored = {mesh.material for mesh in scene.meshes if "colors" in mesh.arrays}
    classics = [reader.classic(properties, file, at in colored) for at, properties in enumerate(listed)]
    scene.materials = convert_materials(classics, context)
    return scene


def run_assimp(file: ModelFile, context: ReadContext, *, merge_by_name: bool = False) -> Imported:
    # Assimp goes by the suffix, and some formats find their other files by the stem.
    name = file.name if file.name.lower().endswith(f".{file.format}") else f"{file.stem}.{file.format}"
    job, library = Job(name, file.format, file.content, context.limits, merge_by_name), chosen_library()
    try:
        imported = _with_library(job, library, context) if library else _with_wheel(job, file, context)
    except UnusableLibraryError:
        if not wheel_may_serve():  # the library may be one that some other program put on the path
            raise
        imported = _with_wheel(job, file, context)
    context.worth_caching = True
    for code, message in imported.warnings:
        context.warn(code, message)
    return imported


def _with_library(job: Job, library: Path, context: ReadContext) -> Imported:
    missed = []

    def open_file(reference: str) -> Array | None:
        if (path := context.find(Lookup(reference, is_uri=job.format == "gltf"))) is None:
            missed.append(reference)
            return None
        content = context.storage.read(path)
        return content if job.format in ("gltf", "glb") else without_utf16(content)

    try:
        return run_task(AssimpTask(job, library), context, open_file)
    except DamagedFileError as error:
        if absent := [reference for reference in missed if reference in str(error)]:
            raise MissingFileError(context.why_missing(absent[0])) from None
        raise


def _with_wheel(job: Job, file: ModelFile, context: ReadContext) -> Imported:
    from meshgpu.read.formats.assimp.staging import staged

    with staged(file, context) as copy:
        return run_task(AssimpTask(replace(job, name=str(copy)), None), context)

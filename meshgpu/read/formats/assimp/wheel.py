"""One import through the assimp-py wheel, which serves where there is no Assimp library, as on Windows.

The wheel shows less than the library: triangles alone, and no morph targets or embedded images.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import assimp_py
import numpy as np

from meshgpu.data.channels import Channel
from meshgpu.data.channels import Path as ChannelPath
from meshgpu.errors import DamagedFileError, UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.skinning import influences_by_vertex
from meshgpu.read.build.repair import check_indices
from meshgpu.read.build.scene import Clip, Mesh
from meshgpu.read.files.limits import enforce
from meshgpu.read.files.text import readable
from meshgpu.read.formats.assimp.assembly import AiMesh, AiNode, AiScene, assemble
from meshgpu.read.formats.assimp.job import TICKS_WHEN_UNSTATED, Imported, Job, Properties, failure_of
from meshgpu.read.formats.assimp.locate import GET_THE_LIBRARY
from meshgpu.read.formats.assimp.wheel_names import Aliases

_STEPS = sum(getattr(assimp_py, f"Process_{step}") for step in ("Triangulate", "GlobalScale", "GenUVCoords"))
_STEPS |= assimp_py.Process_TransformUVCoords  # the wheel shows only one transform for all of a material's textures
_PROPERTIES = {
    "TWOSIDED": "$mat.twosided",
    "OPACITY": "$mat.opacity",
    "SHININESS": "$mat.shininess",
    "TEXMAP_AXIS_BASE": "$tex.mapaxis",
    "COLOR_DIFFUSE": "$clr.diffuse",
    "COLOR_SPECULAR": "$clr.specular",
    "COLOR_EMISSIVE": "$clr.emissive",
}
_SAMPLING = {"UVWSRC_BASE": "$tex.uvwsrc", "MAPPINGMODE_U_BASE": "$tex.mapmodeu", "MAPPINGMODE_V_BASE": "$tex.mapmodev"}
_KEYS: dict[ChannelPath, str] = {"translation": "position", "rotation": "rotation", "scale": "scaling"}
_MADE_UP_SKELETON = "SkeletonMaterial"  # of the mesh that Assimp invents for a file of clips alone

_ANIMATED_FORMATS = "3ds ase b3d bvh csm dae fbx glb gltf iqm md5anim md5mesh mdl ms3d pmx smd x"
_MORPH_MARKS = {"gltf": b'"targets"', "glb": b'"targets"', "fbx": b"BlendShape", "dae": b"<morph", "pmx": b"PMX"}
_PBR_FORMATS = ("gltf", "glb")


def import_with_wheel(job: Job) -> Imported:
    aliases = Aliases(Path(job.name))
    native = _imported(job, aliases)
    enforce(job.limits, "vertices", sum(mesh.num_vertices for mesh in native.meshes))
    materials = [_properties(material, aliases) for material in native.materials]

    def node_of(node: Any) -> AiNode:
        return AiNode(aliases.name(node.name), _matrix(node.transformation), node.mesh_indices, node.children)

    def mesh_of(mesh: Any) -> AiMesh:
        name, bones = aliases.name(mesh.name), getattr(mesh, "bones", None) or []
        is_real = mesh.num_vertices and native.materials[mesh.material_index].get("NAME") != _MADE_UP_SKELETON
        binds = [(aliases.name(bone.name), _matrix(bone.offset_matrix)) for bone in bones]
        return AiMesh(name, [_mesh(mesh, name, bones)] if is_real else [], binds)

    with np.errstate(all="ignore"):
        clips = [_clip(clip, at, aliases) for at, clip in enumerate(getattr(native, "animations", ()))]
        imported = assemble(job, AiScene(native.root_node, node_of, native.meshes, mesh_of, clips))
    imported.materials = materials
    if lost := list(_losses(job, native)):
        imported.warnings.append(("unsupported-feature", f"assimp-py leaves out {', '.join(lost)}; {GET_THE_LIBRARY}"))
    return imported


def _imported(job: Job, aliases: Aliases) -> Any:
    while True:
        try:
            return assimp_py.import_file(job.name, _STEPS)
        except UnicodeDecodeError as error:
            if not aliases.respell(error.object):
                problem = f"assimp-py cannot give the name {readable(error.object)!r}, which is not UTF-8"
                raise UnsupportedFileError(f"{problem}; {GET_THE_LIBRARY}") from None
        except ValueError:
            problem = "it holds lines or points, and assimp-py gives triangles alone"
            raise UnsupportedFileError(f"{problem}; {GET_THE_LIBRARY}") from None
        except RuntimeError as error:
            said = str(error).partition("': ")[2].replace(f"{Path(job.name).parent}{os.sep}", "")
            raise failure_of(said) if said else UnsupportedFileError("it holds no geometry") from None


def _losses(job: Job, native: Any) -> Iterator[str]:
    if not hasattr(native, "animations") and job.format in _ANIMATED_FORMATS.split():
        yield "any skins and clips before version 1.2, which needs Python 3.12"
    if job.format in _MORPH_MARKS and _MORPH_MARKS[job.format] in job.content.tobytes():
        yield "morph targets"
    if job.format == "mdl":
        yield "embedded images"
    if job.format in _PBR_FORMATS:
        yield "metalness, roughness and alpha modes"


def _matrix(rows: Any) -> Array:
    return np.array(rows, np.float32).T


def _mesh(native: Any, name: str, bones: list[Any]) -> Mesh:
    count = native.num_vertices

    def table(values: memoryview) -> Array:
        return np.array(values).reshape(count, -1)

    arrays = {"positions": table(native.vertices)}
    if native.normals:
        arrays["normals"] = table(native.normals)
    if native.colors:
        arrays["colors"] = table(native.colors[0])
    for attribute, values in zip(("texcoords", "texcoords1"), native.texcoords or (), strict=False):
        given = table(values)[:, :2]
        arrays[attribute] = texcoords = np.pad(given, ((0, 0), (0, 2 - given.shape[1])))
        texcoords[:, 1] = 1 - texcoords[:, 1]  # Assimp's origin is bottom left
    if bones:
        arrays["joints"], arrays["weights"] = _influences(bones, count)
    if native.indices is None:
        return Mesh(name, arrays, np.arange(count, dtype=np.uint32), "points", native.material_index)
    check_indices(mesh := Mesh(name, arrays, np.array(native.indices), "triangles", native.material_index))
    return mesh


def _influences(bones: list[Any], vertex_count: int) -> tuple[Array, Array]:
    vertices = np.concatenate([np.array(bone.weight_vertex_ids or (), np.uint32) for bone in bones])
    weights = np.concatenate([np.array(bone.weights or (), np.float32) for bone in bones])
    if (vertices >= vertex_count).any():
        raise DamagedFileError("a bone moves a vertex that does not exist")
    owners = np.repeat(np.arange(len(bones)), [bone.num_weights for bone in bones])
    return influences_by_vertex(vertices, owners, weights, vertex_count)


def _clip(native: Any, index: int, aliases: Aliases) -> Clip:
    rate = native.ticks_per_second if native.ticks_per_second > 0 else TICKS_WHEN_UNSTATED
    channels = []
    for keys in native.channels:
        for path, kind in _KEYS.items():
            if times := getattr(keys, f"{kind}_key_times"):
                values = np.array(getattr(keys, f"{kind}_key_values")).reshape(len(times), -1)
                channels.append(
                    Channel(-1, aliases.name(keys.node_name), path, "linear", np.array(times) / rate, values)
                )
    return Clip(aliases.name(native.name) or f"clip{index}", native.duration / rate, tuple(channels))


def _properties(material: dict[str, Any], aliases: Aliases) -> Properties:
    def numbers(name: str) -> list[float]:
        return np.ravel(material[name]).tolist()

    given = {name for name, value in material.items() if isinstance(value, int | float | list)}
    properties: Properties = {(key, 0): numbers(name) for name, key in _PROPERTIES.items() if name in given}
    properties["?mat.name", 0] = aliases.raw(material.get("NAME") or "")
    for type, files in material["TEXTURES"].items():
        properties["$tex.file", type] = aliases.raw(files[0])
        if len(material["TEXTURES"]) == 1:  # of several textures' settings, it keeps only the last
            properties |= {(key, type): numbers(name) for name, key in _SAMPLING.items() if name in given}
    return properties

"""Readers, each of which touches every array it gets. As a script: peer_load.py READER FILE, in a new process."""

import json
import re
import sys
import time
import timeit
import tracemalloc
from pathlib import Path

import numpy as np


def touch(*arrays):
    return [np.asarray(array).max() for array in arrays if array is not None and len(array)]


def meshgpu(path, **options):
    import meshgpu

    data = meshgpu.read_model(path, **{"cache": False, **options})
    touch(data.positions, data.indices, data.normals, data.texcoords)
    return len(data.indices) // 3


def meshgpu_through_assimp(path):
    return meshgpu(path, importer="assimp")


def trimesh(path):
    import trimesh

    loaded = trimesh.load(path, process=False)  # its fastest setting
    [mesh] = loaded.geometry.values() if isinstance(loaded, trimesh.Scene) else [loaded]
    normals = mesh.face_normals if str(path).endswith("stl") else mesh.vertex_normals
    touch(mesh.vertices, mesh.faces, normals, getattr(mesh.visual, "uv", None))
    return len(mesh.faces)


def pyassimp(path):
    import pyassimp

    with pyassimp.load(path) as scene:
        [mesh] = scene.meshes
        touch(mesh.vertices, mesh.faces, mesh.normals, mesh.texturecoords)
        return len(mesh.faces)


def assimp_py(path):
    import assimp_py

    [mesh] = assimp_py.import_file(path, assimp_py.Process_Triangulate).meshes
    touch(mesh.vertices, mesh.indices, mesh.normals, *(mesh.texcoords or ()))
    return len(mesh.indices) // 3


def rapidobj(path):
    """Its parse alone, which leaves an index for each attribute at each corner."""
    import rapidobj

    parsed = rapidobj.parse_obj(path)
    assert parsed.ok, parsed.error_message
    return len(parsed.faces)


def tinyobjloader(path):
    import tinyobjloader

    reader = tinyobjloader.ObjReader()
    assert reader.ParseFromFile(path), reader.Error()
    touch(reader.GetAttrib().numpy_vertices())
    return sum(len(shape.mesh.numpy_indices()) for shape in reader.GetShapes()) // 9


def panda3d(path):
    from panda3d import core

    core.load_prc_file_data("", "load-file-type p3assimp")
    options = core.LoaderOptions(core.LoaderOptions.LF_no_cache | core.LoaderOptions.LF_report_errors)
    root = core.NodePath(core.Loader.get_global_ptr().load_sync(core.Filename.from_os_specific(path), options))
    geometries = [geometry for found in root.find_all_matches("**/+GeomNode") for geometry in found.node().get_geoms()]
    for geometry in geometries:
        arrays = [*geometry.get_vertex_data().arrays, geometry.get_primitive(0).get_vertices()]
        touch(*(np.frombuffer(array, np.uint8) for array in arrays if array is not None))
    return sum(geometry.get_primitive(0).get_num_faces() for geometry in geometries)


def meshgpu_memory(path):
    """Peak bytes while reading, and the bytes of the arrays returned."""
    import meshgpu

    meshgpu.read_model(path, cache=False)
    tracemalloc.start()
    data = meshgpu.read_model(path, cache=False, isolate=False)
    return tracemalloc.get_traced_memory()[1], data.nbytes


def meshgpu_resident(path):
    """The process's peak resident bytes. getrusage would report its parent's, if that is higher."""
    meshgpu(path)
    status = Path("/proc/self/status")
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) if status.exists() else None


def meshgpu_warm(path):
    """The median of several reads, in seconds."""
    return float(np.median(timeit.repeat(lambda: meshgpu(path), number=1, repeat=7)))


if __name__ == "__main__":
    reader = globals()[sys.argv[1]]
    __import__("meshgpu" if sys.argv[1].startswith("meshgpu") else sys.argv[1])
    start = time.perf_counter()
    result = reader(sys.argv[2])
    print(json.dumps({"seconds": time.perf_counter() - start, "result": result}))

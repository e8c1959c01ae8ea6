"""OBJ: Assimp parses the geometry; the names and materials are ours."""

from dataclasses import replace

from meshgpu.geometry.transforms import translation
from meshgpu.read.build.images import ImageDecoder
from meshgpu.read.build.materials import convert_materials
from meshgpu.read.build.scene import Graph, Mesh, Scene
from meshgpu.read.context import ReadContext
from meshgpu.read.files.source import ModelFile
from meshgpu.read.formats.assimp.reader import run_assimp, with_linear_colors
from meshgpu.read.formats.obj.mtl import MaterialLibrary
from meshgpu.read.formats.obj.rewriting import Part, plain_obj


def read_obj(file: ModelFile, context: ReadContext, images: ImageDecoder) -> Scene:
    obj = plain_obj(file.content)
    if obj.has_curves:
        context.warn("unsupported-feature", "free-form curves and surfaces are left out; export polygons")
    parts = obj.parts or [Part()]
    material_numbers = {name: number for number, name in enumerate(dict.fromkeys(p.material for p in parts))}
    library = MaterialLibrary(obj.libraries, file.name, any(material_numbers), context)
    classics = library.materials(list(material_numbers), images)

    file.content = obj.text  # lets go of the original, which is as large
    imported = run_assimp(file, context, merge_by_name=True)

    graph = Graph()
    nodes = {("", ""): graph.add(file.stem, matrix=translation(obj.origin))}
    meshes: list[Mesh] = []
    for mesh in with_linear_colors(imported.scene.meshes, context):
        part = parts[int(mesh.name)] if mesh.name.isdecimal() else parts[0]
        if (part.object, "") not in nodes:
            nodes[part.object, ""] = graph.add(part.object, 0)
        if part[:2] not in nodes:
            nodes[part[:2]] = graph.add(part.group, nodes[part.object, ""])
        graph.placements.append((nodes[part[:2]], len(meshes), -1))
        material = material_numbers[part.material]
        classics[material].has_vertex_colors |= "colors" in mesh.arrays
        name = part.group or part.object or part.material or file.stem
        if part in obj.textured and mesh.primitive == "triangles" and "texcoords" not in mesh.arrays:
            context.warn("bad-value", f"mesh {name!r} lost its UVs, since a face names a vt that does not exist")
        smoothing_group = nodes[(part.object, "") if part.object else part[:2]]
        meshes.append(replace(mesh, name=name, material=material, smoothing_group=smoothing_group))
    return Scene(meshes, convert_materials(classics, context), graph)

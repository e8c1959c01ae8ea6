"""trimesh's meshes, point clouds, paths and scenes, read through their attributes without importing it."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshgpu.data.material import Image, Material, Texture
from meshgpu.errors import UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import translation
from meshgpu.read.build.far_coordinates import far_origin
from meshgpu.read.build.materials import ClassicMaterial, Map, convert_materials, linear_colors
from meshgpu.read.build.repair import check_indices
from meshgpu.read.build.scene import Graph, Mesh, Scene
from meshgpu.read.context import ReadContext
from meshgpu.read.files.limits import enforce

_DEFAULT_DIFFUSE = (102, 102, 102)
_PLACEHOLDER = Image(np.full((2, 2, 3), 100, np.uint8))  # what a mesh gets that has UVs and no material
_PBR_TEXTURES = {
    "base_color_texture": "baseColorTexture",
    "metallic_roughness_texture": "metallicRoughnessTexture",
    "normal_texture": "normalTexture",
    "occlusion_texture": "occlusionTexture",
    "emissive_texture": "emissiveTexture",
}


def read_trimesh(source: Any, name: str, context: ReadContext) -> Scene:
    converter = _Converter(context)
    if hasattr(source, "graph"):
        converter.add_scene(source)
    elif hasattr(source, "vertices"):
        converter.place(source, name, converter.scene.graph.add(name))
    else:
        raise UnsupportedFileError(f"a trimesh {type(source).__name__} holds no mesh, points or path")
    return converter.scene


class _Converter:
    def __init__(self, context: ReadContext) -> None:
        self.scene = Scene([], [], Graph())
        self._context = context
        self._meshes: dict[int, tuple[range, Array]] = {}
        self._materials: dict[object, int] = {}
        self._images: dict[int, Image] = {}

    def add_scene(self, source: Any) -> None:
        children: dict[object, list[tuple[object, dict[str, Any]]]] = {}
        for parent, child, edge in source.graph.to_edgelist():
            children.setdefault(parent, []).append((child, edge))
        below = {child for edges in children.values() for child, _ in edges}
        waiting: list[tuple[object, dict[str, Any], int]] = [
            (root, {}, -1) for root in reversed(children) if root not in below
        ]
        graph = self.scene.graph
        while waiting:
            name, edge, parent = waiting.pop()
            enforce(self._context.limits, "placements", len(graph.names) + 1, "nodes")
            node = graph.add(str(name), parent, matrix=np.transpose(edge.get("matrix", np.eye(4))))
            if (geometry := source.geometry.get(edge.get("geometry"))) is not None:
                self.place(geometry, str(edge["geometry"]), node)
            waiting += [(child, edge, node) for child, edge in reversed(children.pop(name, []))]

    def place(self, geometry: Any, name: str, node: int) -> None:
        meshes, graph = self.scene.meshes, self.scene.graph
        if id(geometry) not in self._meshes:
            first, origin = len(meshes), np.zeros(3)
            if not hasattr(geometry, "vertices"):
                self._context.warn("unsupported-feature", f"{name!r}, a {type(geometry).__name__}, is left out")
            elif len(geometry.vertices):
                mesh, origin = _shape(geometry, name)
                meshes += self._painted(mesh, geometry)
            self._meshes[id(geometry)] = range(first, len(meshes)), origin
        numbers, origin = self._meshes[id(geometry)]
        holder = graph.add(f"{name} origin", node, matrix=translation(origin)) if origin.any() else node
        graph.placements += [(holder, number, -1) for number in numbers]

    def _painted(self, mesh: Mesh, geometry: Any) -> list[Mesh]:
        """With its colours and texture coordinates, and split by material."""
        visual = getattr(geometry, "visual", None)
        kind, colors = getattr(visual, "kind", None), None
        if kind == "texture":
            assert visual is not None
            colors = visual.vertex_attributes.get("color")
            if visual.uv is not None:
                mesh.arrays["texcoords"] = (np.asarray(visual.uv)[:, :2] * (1, -1) + (0, 1)).astype(np.float32)
        elif kind == "face" and mesh.primitive == "triangles":
            check_indices(mesh)
            mesh = mesh.with_vertices(mesh.indices, np.arange(len(mesh.indices), dtype=np.uint32))
            colors = np.repeat(geometry.visual.face_colors, 3, axis=0)
        elif mesh.primitive == "lines" and geometry.colors is not None:
            lengths = [2 * len(entity.discrete(geometry.vertices)) - 2 for entity in geometry.entities]
            colors = np.repeat(geometry.colors, lengths, axis=0)
        elif kind == "vertex" and mesh.primitive != "lines":
            colors = geometry.visual.vertex_colors
        if colors is not None and len(colors) == mesh.vertex_count:
            mesh.arrays["colors"] = self._linear(np.asarray(colors), geometry)
        if kind == "face":
            mesh = mesh.welded()

        material = geometry.visual.material if kind == "texture" else None
        if not hasattr(material, "materials"):
            return [replace(mesh, material=self._material_number(material, mesh))]
        chosen = geometry.visual.face_materials
        triangles = mesh.indices.reshape(-1, 3)
        by_face = np.zeros(len(triangles), int) if chosen is None else np.asarray(chosen)
        return [
            replace(
                mesh, indices=triangles[by_face == at].reshape(-1), material=self._material_number(one, mesh)
            ).compacted()
            for at, one in enumerate(geometry.visual.material.materials)
            if (by_face == at).any()
        ]

    def _linear(self, colors: Array, geometry: Any) -> Array:
        """Colours are sRGB, except that trimesh leaves those of a glTF file as they are."""
        if "from_gltf_primitive" not in geometry.metadata:
            return linear_colors(colors, "vertex colours", self._context)
        linear = np.ones((len(colors), 4), np.float32)
        linear[:, : colors.shape[1]] = colors / (1 if colors.dtype.kind == "f" else np.iinfo(colors.dtype).max)
        return linear

    def _material_number(self, source: Any, mesh: Mesh) -> int:
        colors = mesh.arrays.get("colors")
        is_clear = colors is not None and bool(colors[:, 3].max() > 0 and colors[:, 3].min() < 1)
        key = id(source), colors is not None, is_clear
        if key not in self._materials:
            self._materials[key] = len(self.scene.materials)
            if hasattr(source, "baseColorFactor"):
                material = self._pbr(source)
            else:
                material = self._classic(source, colors is not None)
                material.alpha_mode = "blend" if is_clear else material.alpha_mode
            self.scene.materials.append(material)
        return self._materials[key]

    def _classic(self, source: Any, has_vertex_colors: bool) -> Material:
        classic = ClassicMaterial(has_vertex_colors=has_vertex_colors, diffuse_tints_map=True)
        if source is not None:
            classic.name, classic.shininess = source.name or "default", source.kwargs.get("Ns") and source.glossiness
            if tuple(source.diffuse[:3]) != _DEFAULT_DIFFUSE:
                *classic.diffuse, classic.opacity = (source.diffuse / 255).tolist()
            if source.image is not None and (image := self._image(source.image)) != _PLACEHOLDER:
                classic.maps["base_color"] = Map(lambda: image)
        return convert_materials([classic], self._context)[0]

    def _pbr(self, source: Any) -> Material:
        """What is None has glTF's default."""
        material = Material(
            source.name or "default",
            (1, 1, 1, 1) if source.baseColorFactor is None else source.baseColorFactor / 255,
            metallic=1 if source.metallicFactor is None else source.metallicFactor,
            roughness=1 if source.roughnessFactor is None else source.roughnessFactor,
            emissive=(0, 0, 0) if source.emissiveFactor is None else source.emissiveFactor,
            alpha_mode=source.alphaMode.lower() if source.alphaMode else "opaque",
            alpha_cutoff=0.5 if source.alphaCutoff is None else source.alphaCutoff,
            double_sided=source.doubleSided,
        )
        for field, attribute in _PBR_TEXTURES.items():
            if (picture := getattr(source, attribute)) is not None:
                setattr(material, field, Texture(self._image(picture)))
        return material

    def _image(self, picture: Any) -> Image:
        if id(picture) not in self._images:
            self._images[id(picture)] = Image(picture)
        return self._images[id(picture)]


def _shape(geometry: Any, name: str) -> tuple[Mesh, Array]:
    """The mesh, and the origin that its positions count from."""
    vertices = np.asarray(geometry.vertices, np.float64)
    if hasattr(geometry, "entities"):
        lines = [entity.discrete(vertices) for entity in geometry.entities]
        vertices = np.concatenate([vertices[:0], *(np.repeat(line, 2, axis=0)[1:-1] for line in lines)])
        vertices = np.pad(vertices, ((0, 0), (0, 3 - vertices.shape[1])))
    origin = far_origin(vertices)
    arrays = {"positions": (vertices - origin).astype(np.float32)}
    if not hasattr(geometry, "faces"):
        every = np.arange(len(vertices), dtype=np.uint32)
        return Mesh(name, arrays, every, "lines" if hasattr(geometry, "entities") else "points"), origin
    # Only normals that it was given or has computed. Asking for them would smooth a box into a ball.
    if "vertex_normals" in vars(geometry).get("_cache", ()):
        arrays["normals"] = np.array(geometry.vertex_normals, np.float32)
    return Mesh(name, arrays, np.array(geometry.faces, np.int64).reshape(-1)), origin

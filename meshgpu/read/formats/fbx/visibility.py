"""Which nodes start hidden: the invisible ones, and an LOD group's coarser levels."""

from meshgpu.read.formats.fbx.document import Document
from meshgpu.read.formats.fbx.nodes import Hierarchy

_TOOLS_THAT_HIDE_ONE_NODE = ("blender", "3ds max")


def hide_invisible(document: Document, hierarchy: Hierarchy) -> dict[int, int]:
    """Call it once the meshes are placed.

    For us a hidden node hides all below it. In a file it may not: a hidden bone can hold a sword that shows.
    Such a node's own meshes move to a hidden child of the same name. The result maps each such node to that child.
    """
    graph, models = hierarchy.graph, hierarchy.models
    passes_down = not document.application[0].startswith(_TOOLS_THAT_HIDE_ONE_NODE)
    coarse = {
        level
        for model in models
        if model.subtype == b"LodGroup" or model.connected(b"NodeAttribute", b"LodGroup")
        for level in model.connected(b"Model")[1:]
    }
    is_invisible, is_coarse = [False], [False]
    for model, parent in zip(models[1:], graph.parents[1:], strict=True):
        stated = model.properties
        inherits = passes_down and stated.number(b"Visibility Inheritance", 1)
        is_off = not (stated.number(b"Visibility", 1) and stated.number(b"Show", 1))
        is_coarse.append(model in coarse or is_coarse[parent])
        is_invisible.append(is_off or is_coarse[-1] or (inherits and is_invisible[parent]))
    if not any(is_invisible):
        return {}

    holders = {node for node, _, _ in graph.placements}
    leads_to_shown = [node in holders and not is_invisible[node] for node in range(len(models))]
    for node in range(len(models) - 1, 0, -1):
        leads_to_shown[graph.parents[node]] |= leads_to_shown[node]
    is_hidden, moved = [False] * len(models), {}
    for node in range(1, len(models)):
        is_hidden[node] = is_invisible[node] and not leads_to_shown[node]
        is_inherited = is_hidden[graph.parents[node]] and models[node].properties.number(b"Visibility", 1)
        if is_hidden[node] and not is_inherited:
            graph.hidden.append(node)
        elif is_invisible[node] and leads_to_shown[node] and node in holders:
            moved[node] = graph.add(graph.names[node], node)
    graph.hidden += moved.values()
    graph.placements = [(moved.get(node, node), mesh, skin) for node, mesh, skin in graph.placements]
    graph.morph_weights = {moved.get(node, node): weights for node, weights in graph.morph_weights.items()}
    return moved

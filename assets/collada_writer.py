"""Pieces of Collada files as text, for the tests and the benchmarks."""

import numpy as np


def words(values):
    return " ".join(map(str, np.ravel(values).tolist()))


def library(kind, items):
    return f"<library_{kind}>{items}</library_{kind}>"


def source(id, values, stride=1):
    kind = "Name" if np.asarray(values).dtype.kind == "U" else "float"
    params = "".join(f'<param name="{name}" type="float"/>' for name in "XYZW"[: stride * (stride < 5)])
    accessor = (
        f'<accessor source="#{id}-array" count="{np.size(values) // stride}" stride="{stride}">{params}</accessor>'
    )
    array = f'<{kind}_array id="{id}-array" count="{np.size(values)}">{words(values)}</{kind}_array>'
    return f'<source id="{id}">{array}<technique_common>{accessor}</technique_common></source>'


def inputs(**sources):
    return "".join(f'<input semantic="{semantic}" source="#{id}"/>' for semantic, id in sources.items())


def geometry(id, positions, *primitives, **attributes):
    """A primitive is its tag, its material symbol and what follows its inputs. Attributes share the indices."""
    sources = source(f"{id}-p", positions, 3)
    listed = f'<input semantic="VERTEX" source="#{id}-v" offset="0"/>'
    for name, values in attributes.items():
        semantic, _, number = name.partition("_")
        sources += source(f"{id}-{name}", values, np.shape(values)[1])
        listed += f'<input semantic="{semantic}" source="#{id}-{name}" offset="0" set="{number or 0}"/>'
    faces = ""
    for tag, symbol, body in primitives:
        count = len(body.split()) // 3 if tag == "triangles" else body.count("<p>")
        faces += f'<{tag} material="{symbol}" count="{count}">{listed}{body}</{tag}>'
    vertices = f'<vertices id="{id}-v">{inputs(POSITION=f"{id}-p")}</vertices>'
    return library("geometries", f'<geometry id="{id}"><mesh>{sources}{vertices}{faces}</mesh></geometry>')


def material(id, shading, extra="", shader="phong"):
    common = f'<profile_COMMON><technique sid="t"><{shader}>{shading}</{shader}></technique>{extra}</profile_COMMON>'
    effect = f'<library_effects><effect id="{id}-fx">{common}</effect></library_effects>'
    return effect + library("materials", f'<material id="{id}"><instance_effect url="#{id}-fx"/></material>')


def animation(id, target, times, values, stride=1, interpolation="LINEAR", **tangents):
    arrays = {"INPUT": (times, 1), "OUTPUT": (values, stride), "INTERPOLATION": ([interpolation] * len(times), 1)}
    arrays |= {name: (points, 2) for name, points in tangents.items()}
    sources = "".join(source(f"{id}-{name}", *array) for name, array in arrays.items())
    sampler = f'<sampler id="{id}-s">{inputs(**{name: f"{id}-{name}" for name in arrays})}</sampler>'
    channel = f'<channel source="#{id}-s" target="{target}"/>'
    return library("animations", f'<animation id="{id}" name="{id}">{sources}{sampler}{channel}</animation>')


def collada(nodes, *libraries, asset=""):
    scene = f'<library_visual_scenes><visual_scene id="scene">{nodes}</visual_scene></library_visual_scenes>'
    root = '<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">'
    chosen = '<scene><instance_visual_scene url="#scene"/></scene>'
    return f'<?xml version="1.0"?>\n{root}<asset>{asset}</asset>{"".join(libraries)}{scene}{chosen}</COLLADA>'.encode()

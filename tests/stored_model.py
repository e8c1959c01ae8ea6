"""The model that the files in stored/ were written from. They hold it as it is here, so it must not change."""

from dataclasses import replace

import numpy as np

import meshgpu
from assets import shapes
from assets.fbx_writer import Fbx
from assets.gltf_writer import Gltf
from assets.ktx2_writer import ktx2


def every_feature_gltf():
    gltf, box, square = Gltf(), shapes.box(), shapes.square()

    def texture(number, **sampler):
        return gltf.texture((np.arange(16).reshape(2, 2, 4) * 13 + number * 29) % 128 + 128, **sampler)

    moved = {"KHR_texture_transform": {"offset": [0.25, 0.5], "rotation": 0.5, "scale": [2, 3]}}
    painted = gltf.material(
        (0.9, 0.8, 0.7, 1),
        0.25,
        0.75,
        texture(0, wrapS=33071, wrapT=33648, magFilter=9728, minFilter=9985) | {"extensions": moved},
        {"metallicRoughnessTexture": texture(1)},
        name="painted",
        normalTexture=texture(2) | {"scale": 0.5},
        occlusionTexture=texture(3) | {"strength": 0.25, "texCoord": 1},
        emissiveTexture=texture(4),
        emissiveFactor=[0.125, 0, 0],
        alphaMode="MASK",
        alphaCutoff=0.625,
    )
    gloss = {"diffuseFactor": [0, 0.5, 1, 0.5], "glossinessFactor": 0.875, "specularGlossinessTexture": texture(5)}
    extensions = {"KHR_materials_pbrSpecularGlossiness": gloss}
    glossy = gltf.material(name="glossy", alphaMode="BLEND", doubleSided=True, extensions=extensions)
    unlit = gltf.material(name="unlit", extensions={"KHR_materials_unlit": {}})

    attributes = {
        "TANGENT": np.column_stack([np.roll(box.normals, 1, axis=1), np.ones(24)]),
        "COLOR_0": box.positions * 0.25 + 0.75,
        "TEXCOORD_1": 1 - box.texcoords,
        "JOINTS_0": np.tile([0, 1, 0, 0], (24, 1)),
        "WEIGHTS_0": np.tile([0.75, 0.25, 0, 0], (24, 1)),
    }
    joint = gltf.node("joint", translation=(0, 1, 0))
    tip = gltf.node("tip", joint, rotation=(0, 0, 0.6, 0.8))
    skin = gltf.add("skins", joints=[joint, tip])
    mesh = gltf.mesh(box, painted, "box", {"grow": box.normals}, **attributes)
    body = gltf.node("body", mesh=mesh, skin=skin, weights=[0.5])
    pane = gltf.mesh(square, glossy, "pane")
    gltf.node("glossy", mesh=pane, translation=(3, 0, 0))
    gltf.node("mirrored", tip, mesh=pane, translation=(-3, 0, 0), scale=(-1, 1, 1))
    gltf.node("wire", mesh=gltf.mesh(square, unlit, "wire"), translation=(0, -2, 0))
    gltf.json["meshes"][-1]["primitives"][0]["mode"] = 1

    gltf.clip("move", [(joint, "translation", [0, 1], [[0, 1, 0], [1, 1, 0]]), (body, "weights", [0, 1], [0, 1])])
    gltf.clip("swell", [(tip, "scale", [0, 2], np.repeat([0, 1, 1, 0, 2, 0], 3).reshape(6, 3))], "CUBICSPLINE")
    gltf.clip("snap", [(tip, "rotation", [0, 0.25], [[0, 0, 0, 1], [0.6, 0, 0, 0.8]])], "STEP")
    gltf.use("VENDOR_unknown")
    return gltf


def extended_gltf():
    """Of baked/v2.mgpu: a KTX2 image, material extensions, a variant, and morph targets of colours and UVs."""
    gltf, square = Gltf(), shapes.square()
    gltf.use("KHR_texture_basisu", required=True)
    image = gltf.add("images", bufferView=gltf.view(ktx2(np.array([[(255, 0, 0, 255), (0, 255, 0, 255)]]))))
    texture = {"index": gltf.add("textures", extensions={"KHR_texture_basisu": {"source": image}})}
    coat = {"KHR_materials_clearcoat": {"clearcoatFactor": 0.5, "clearcoatTexture": texture}}
    glass = {"KHR_materials_transmission": {"transmissionFactor": 1}, "KHR_materials_ior": {"ior": 1.25}}
    mesh = gltf.mesh(square, gltf.material(texture=texture, extensions=coat), COLOR_0=np.ones((4, 3)))
    gltf.node("square", mesh=mesh)
    variants = "KHR_materials_variants"
    gltf.json["extensions"] = {variants: {"variants": [{"name": "clear"}]}}
    gltf.json["meshes"][mesh]["primitives"][0] |= {
        "extensions": {variants: {"mappings": [{"material": gltf.material(extensions=glass), "variants": [0]}]}},
        "targets": [{"TEXCOORD_0": gltf.accessor([(0.5, 0)] * 4), "COLOR_0": gltf.accessor([(-1, 0, 0)] * 4)}],
    }
    return gltf


def compressible_gltf():
    """Of stored/format-3-blocks.mgpu, with `compress_textures`: a cut-out of odd size, and a grey map."""
    down, across = np.indices((70, 90))
    gltf = Gltf()
    leaf = gltf.texture(np.dstack([across * 2, 200 - down, down + across, np.where(across < 60, 255, 0)]))
    shade = gltf.texture(np.dstack([80 + down + across] * 3))
    gltf.node(mesh=gltf.mesh(shapes.square(), gltf.material(texture=leaf, alphaMode="MASK", occlusionTexture=shade)))
    return gltf


def furnished_level_gltf():
    """Of stored/format-2-level.*: `every_feature_gltf` with extras, a camera, lights and a hidden node."""
    gltf, lights = every_feature_gltf(), "KHR_lights_punctual"
    lens = gltf.add("cameras", name="eye", type="perspective", perspective={"yfov": 1, "znear": 0.1, "zfar": 50})
    gltf.node("eye", camera=lens, translation=(0, 0, 9), extras={"spawn": "player"})
    kinds = [{"type": "spot", "spot": {"outerConeAngle": 0.5}}, {"type": "point", "range": 7}, {"type": "directional"}]
    gltf.json["extensions"] = {lights: {"lights": kinds}}
    for at, kind in enumerate(kinds):
        gltf.node(kind["type"], 1, translation=(at, 0, 2), extensions={lights: {"light": at}})
    gltf.node("secret", mesh=1, translation=(0, 3, 0), extensions={"KHR_node_visibility": {"visible": False}})
    gltf.json["scenes"][0]["extras"] = {"gravity": [0, -9.8, 0]}
    return gltf


def stretching_fbx():
    """Of stored/format-2-limb.*: a hand that undoes its arm's uneven scale, so that the clip has stretches."""
    fbx = Fbx()
    arm = fbx.node("arm")
    fbx.mesh(
        fbx.node("hand", arm, t=(1, 0, 0), r=(0, 0, 45), InheritType=2), [(0, 0, 0), (1, 0, 0), (0, 1, 0)], [range(3)]
    )
    fbx.animate(fbx.take("reach"), arm, "Lcl Scaling", X={"times": [0, 1], "values": [1, 4]})
    return fbx


SOURCES_OF_FORMAT_2 = {
    "level.glb": lambda: furnished_level_gltf().glb(),
    "extended.glb": lambda: extended_gltf().glb(),
    "limb.fbx": lambda: stretching_fbx().binary(),
}
"""Each is in stored/ as format-2-NAME.mgpu, and as a pickle of its data, a pose, and that pose's triangles."""


def stored_pose(data):
    pose = data.pose(0 if data.animations else None, 0.4)
    pose.move(0, np.diag([1, 2, 1, 1]))
    return pose


def with_borrowed_clips():
    """Of baked/v3.mgpu: clips of its own, one with another skeleton and stretches, one renamed, and one without."""
    data = meshgpu.read_model(every_feature_gltf().glb())
    [reach], move = meshgpu.read_model(stretching_fbx().binary()).animations, data.animations[0]
    names = {"arm": "joint", "hand": "tip"}
    renamed = tuple(replace(channel, node_name=names[channel.node_name]) for channel in reach.channels)
    data.animations += [
        replace(reach, channels=renamed),
        data.retarget(reach, names),
        meshgpu.Animation("bare", move.duration, tuple(move.channels)),
    ]
    return data

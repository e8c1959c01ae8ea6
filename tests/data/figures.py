"""One figure, as different exporters write it."""

import numpy as np
from support import read, turn

from assets import shapes
from assets.gltf_writer import Gltf
from meshgpu.geometry.quaternions import inverted, multiplied, rotated

UPRIGHT, TIMES = turn("x", 0), [0, 0.5, 1]
BONES = {
    "root": (None, (0, 0, 0)),
    "hips": ("root", (0, 1, 0)),
    "chest": ("hips", (0, 0.4, 0)),
    "hand": ("chest", (0.5, 0.1, 0)),
    "thigh": ("hips", (0.1, -0.1, 0)),
    "foot": ("thigh", (0, -0.9, 0)),
}
TURNS = {"root": ("y", 90), "chest": ("z", 40), "thigh": ("x", -60)}
TRAVEL = np.array([(0, 0, 0), (0, 0.2, 1.5), (0, 0, 3)])


def figure(
    unit=1.0, tilt=UPRIGHT, prefix="", place=None, keys_armature=False, rests_at=0, legs=1.0, size=1.0, cubic=False
):
    """Its armature has the scale `unit` and the rotation `tilt`, which its joints undo. Its clip is "walk".

    `rests_at` is the key that its nodes stand in, and `place` moves the armature, with translation and rotation.
    """
    gltf, untilted = Gltf(), inverted(tilt[None])
    translation, rotation = place or ((0, 0, 0), UPRIGHT)
    armature = {"translation": translation, "rotation": multiplied(rotation[None], tilt[None])[0], "scale": [unit] * 3}
    nodes, channels, bound = {None: gltf.node("Armature", **armature)}, [], {None: np.zeros(3)}
    channels += [(0, path, [0], [value]) for path, value in armature.items() if keys_armature]
    for name, (parent, offset) in BONES.items():
        offset = np.multiply(offset, size * (legs if name in ("hips", "thigh", "foot") else 1))
        axis, degrees = TURNS.get(name, ("x", 0))
        offsets = (offset + TRAVEL * size * legs * (name == "root")) / unit
        turns = np.array([turn(axis, degrees * share) for share in TIMES])
        if name == "root":
            offsets, turns = rotated(offsets, untilted), multiplied(untilted, turns)
        nodes[name] = gltf.node(prefix + name, nodes[parent], translation=offsets[rests_at], rotation=turns[rests_at])
        channels += [(nodes[name], "translation", TIMES, offsets), (nodes[name], "rotation", TIMES, turns)]
        bound[name] = bound[parent] + offset
    if cubic:
        channels = [(*target, np.stack([v, v, v], 1).reshape(-1, v.shape[1])) for *target, v in channels]
        for *_, values in channels:
            values[0::3] = values[2::3] = np.diff(values[1::3], axis=0)[0]
    gltf.clip("walk", channels, "CUBICSPLINE" if cubic else "LINEAR")

    body = shapes.joined(shapes.box().placed(bound[name], 0.08) for name in BONES)
    binds = np.tile(np.diag([1 / unit] * 3 + [1.0]), (len(BONES), 1, 1))
    binds[:, 3, :3] = [-bound[name] / unit for name in BONES]
    skin = gltf.add("skins", joints=[nodes[name] for name in BONES], inverseBindMatrices=gltf.accessor(binds))
    joints = np.arange(len(BONES)).repeat(24)[:, None] * (1, 0, 0, 0)
    gltf.node(
        "body", mesh=gltf.mesh(body, JOINTS_0=joints, WEIGHTS_0=np.tile([1, 0, 0, 0], (len(joints), 1))), skin=skin
    )
    return gltf


def loaded(options=None, **ways):
    return read(figure(**ways).glb(), **options or {})

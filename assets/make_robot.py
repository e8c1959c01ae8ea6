"""Makes the rigged demo model, with three clips and a morph target: `python -m assets.make_robot`."""

from pathlib import Path

import numpy as np

from assets.gltf_writer import Gltf
from assets.shapes import joined, lathe, sphere

# Each joint's parent and its place in the model. Parents come first.
JOINTS = {"Hips": (None, (0, 0.72, 0)), "Spine": ("Hips", (0, 0.95, 0)), "Head": ("Spine", (0, 1.25, 0))}
for side, x in (("L", 1), ("R", -1)):
    JOINTS |= {
        f"Arm.{side}": ("Spine", (0.3 * x, 1.15, 0)),
        f"Forearm.{side}": (f"Arm.{side}", (0.3 * x, 0.92, 0)),
        f"Hand.{side}": (f"Forearm.{side}", (0.3 * x, 0.68, 0)),
        f"Leg.{side}": ("Hips", (0.12 * x, 0.68, 0)),
        f"Shin.{side}": (f"Leg.{side}", (0.12 * x, 0.38, 0)),
    }
NUMBERS = {name: at for at, name in enumerate(JOINTS)}
PHASES = np.linspace(0, 2 * np.pi, 25)


def place(joint):
    return np.array(JOINTS[joint][1], float)


def capsule(x, top, bottom, radius):
    cap = np.linspace(0, np.pi / 2, 6)
    upper = np.column_stack([radius * np.sin(cap), top + radius * np.cos(cap)])
    shaft = np.column_stack([np.full(8, radius), np.linspace(top, bottom, 10)[1:-1]])
    lower = np.column_stack([radius * np.cos(cap), bottom - radius * np.sin(cap)])
    return lathe(np.concatenate([upper, shaft, lower]), 20).placed((x, 0, 0))


def bound(shape, first, second=None):
    """The shape with its joints and weights: all on `first`, or passing to `second` around that joint."""
    share = np.zeros(len(shape.positions))
    if second:
        beyond = (shape.positions[:, 1] - place(second)[1]) * np.sign(place(second)[1] - place(first)[1])
        share = np.clip(beyond / 0.16 + 0.5, 0, 1)
    joints = np.tile([NUMBERS[first], NUMBERS[second or first], 0, 0], (len(share), 1))
    weights = np.column_stack([1 - share, share, 0 * share, 0 * share])
    return shape, joints * (weights > 0), weights


def pieces():
    ball, head = sphere(8), sphere(24)
    shell = [
        bound(capsule(0, 1.02, 0.86, 0.235), "Hips", "Spine"),
        bound(head.placed((0, 1.47, 0), (0.29, 0.23, 0.25)), "Head"),
    ]
    limbs = [bound(capsule(0, 1.82, 1.2, 0.014), "Head")]
    trim = [
        bound(ball.placed((0, 1.84, 0), 0.045), "Head"),
        bound(ball.placed((0, 1.03, 0.215), (0.08, 0.08, 0.035)), "Spine"),
    ]
    eyes = []
    for side, x in (("L", 1), ("R", -1)):
        limbs.append(bound(capsule(0.3 * x, 1.15, 0.72, 0.045), f"Arm.{side}", f"Forearm.{side}"))
        limbs.append(bound(capsule(0.12 * x, 0.68, 0.12, 0.058), f"Leg.{side}", f"Shin.{side}"))
        trim.append(bound(ball.placed((0.27 * x, 1.15, 0), 0.085), f"Arm.{side}"))
        trim.append(bound(ball.placed((0.3 * x, 0.66, 0), 0.075), f"Hand.{side}"))
        trim.append(bound(ball.placed((0.12 * x, 0.065, 0.05), (0.09, 0.065, 0.15)), f"Shin.{side}"))
        eyes.append(bound(ball.placed((0.085 * x, 1.48, 0.25), (0.035, 0.055, 0.02)), "Head"))
    limbs.append(bound(head.placed((0, 1.47, 0.1), (0.22, 0.15, 0.17)), "Head"))
    return {"shell": shell, "limbs": limbs, "trim": trim, "eyes": eyes}


def turning(joint, axis, angles, seconds):
    halves = np.broadcast_to(angles, PHASES.shape)[:, None] / 2
    quaternions = np.hstack([np.sin(halves) * np.eye(3)["xyz".index(axis)], np.cos(halves)])
    return NUMBERS[joint], "rotation", np.linspace(0, seconds, len(PHASES)), quaternions


def clips(eyes):
    swing = np.sin(PHASES)
    blink = eyes, "weights", [0, 1.3, 1.4, 1.5, 2], [0, 0, 1, 0, 0]
    bounce = place("Hips") + np.outer(0.025 * np.cos(2 * PHASES) - 0.02, (0, 1, 0))
    walk = [
        (NUMBERS["Hips"], "translation", np.linspace(0, 1, len(PHASES)), bounce),
        turning("Spine", "y", 0.15 * swing, 1),
    ]
    for side, sign in (("L", 1), ("R", -1)):
        walk += [
            turning(f"Leg.{side}", "x", 0.55 * sign * swing - 0.1, 1),
            turning(f"Shin.{side}", "x", 0.45 - 0.45 * sign * np.cos(PHASES + 0.5), 1),
            turning(f"Arm.{side}", "x", -0.6 * sign * swing, 1),
            turning(f"Forearm.{side}", "x", -0.5, 1),
        ]
    wave = [turning("Arm.R", "z", -2.0, 2), turning("Forearm.R", "z", 0.45 * np.sin(3 * PHASES) - 0.6, 2)]
    return {
        "Idle": [turning("Head", "y", 0.4 * swing, 2), turning("Spine", "x", 0.03 * swing, 2), blink],
        "Walk": walk,
        "Wave": [*wave, turning("Head", "z", 0.1 * swing - 0.1, 2), turning("Arm.L", "z", 0.15, 2), blink],
    }


def robot():
    gltf = Gltf()
    for name, (parent, _) in JOINTS.items():
        gltf.node(name, NUMBERS.get(parent), translation=place(name) - (place(parent) if parent else 0))
    inverse_binds = np.tile(np.eye(4), (len(JOINTS), 1, 1))
    inverse_binds[:, 3, :3] = [-place(name) for name in JOINTS]
    skin = gltf.add("skins", joints=list(NUMBERS.values()), inverseBindMatrices=gltf.accessor(inverse_binds))
    materials = {
        "shell": gltf.material((0.8, 0.8, 0.78), 0, 0.3, name="shell"),
        "limbs": gltf.material((0.04, 0.045, 0.06), 0.3, 0.35, name="limbs"),
        "trim": gltf.material((0.95, 0.3, 0.03), 0, 0.4, name="trim"),
        "eyes": gltf.material((0, 0, 0), name="eyes", emissiveFactor=[0.2, 0.9, 1]),
    }
    nodes = {}
    for name, group in pieces().items():
        shapes, joints, weights = zip(*group, strict=True)
        shape = joined(shapes)
        targets = {"Blink": (1.48 - shape.positions) * (0, 0.9, 0)} if name == "eyes" else None
        mesh = gltf.mesh(
            shape, materials[name], name, targets, JOINTS_0=np.vstack(joints), WEIGHTS_0=np.vstack(weights)
        )
        nodes[name] = gltf.node(name, mesh=mesh, skin=skin)
    for name, channels in clips(nodes["eyes"]).items():
        gltf.clip(name, channels)
    return gltf


if __name__ == "__main__":
    Path(__file__).with_name("robot.glb").write_bytes(robot().glb())

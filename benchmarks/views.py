"""200 views with colour and depth, beside pyrender: `python benchmarks/views.py`."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import HERE, Report, Timing, in_new_process
from pyrr import matrix44

import meshgpu

MODEL = HERE.parent / "assets/lighthouse.glb"
SIZE, NEAR, FAR, FOCAL = (640, 480), 0.5, 50, 660.0
K = np.array([[FOCAL, 0, 319.5], [0, FOCAL, 239.5], [0, 0, 1]])
VIEWS = [
    matrix44.create_look_at((13 * np.sin(angle), 6, 13 * np.cos(angle)), (0, 1.8, 0), (0, 1, 0))
    for angle in np.linspace(0, 2 * np.pi, 200, endpoint=False)
]
AS_IN_PYRENDER = meshgpu.Lighting([meshgpu.DirectionalLight((0, -1, -1))], ambient=0.3, environment=0)


def ours(outputs=("color", "depth"), lighting=AS_IN_PYRENDER, **settings):
    screen = meshgpu.Offscreen(SIZE, lighting=lighting, **settings)
    model, projection = screen.load(MODEL), meshgpu.projection_from_intrinsics(K, SIZE, NEAR, FAR)
    return lambda view: screen.render(model, view, projection, outputs).depth


def theirs():
    import trimesh
    from peer_draw import working_pyrender

    pyrender = working_pyrender()
    scene = pyrender.Scene.from_trimesh_scene(trimesh.load(MODEL), ambient_light=(0.3, 0.3, 0.3))
    scene.add(pyrender.DirectionalLight(intensity=np.pi), pose=matrix44.create_from_x_rotation(np.pi / 4).T)
    # pyrender counts from the picture's corner, and OpenCV from the centre of the first pixel.
    camera = scene.add(pyrender.IntrinsicsCamera(FOCAL, FOCAL, K[0, 2] + 0.5, K[1, 2] + 0.5, NEAR, FAR))
    renderer = pyrender.OffscreenRenderer(*SIZE)

    def render(view):
        scene.set_pose(camera, np.linalg.inv(view).T)
        return renderer.render(scene, pyrender.RenderFlags.RGBA)[1]

    return render


CONTENDERS = {
    "meshgpu": ours,
    "meshgpu, with ids too": lambda: ours(("color", "depth", "ids")),
    "meshgpu, in its default light": lambda: ours(lighting=None),
    "meshgpu, samples=0": lambda: ours(samples=0),
    "pyrender": theirs,
}


def contend(name, turn, folder):
    """A quarter of the views, in a process of its own."""
    render, seconds = CONTENDERS[name](), []
    np.save(Path(folder, f"{name}.npy"), render(VIEWS[0]))
    for view in VIEWS[int(turn) :: 4]:
        start = time.perf_counter()
        render(view)
        seconds.append(time.perf_counter() - start)
    print(json.dumps(seconds))


def depth_by_rays(view):
    pixels = np.stack([*np.meshgrid(*map(np.arange, SIZE)), np.ones(SIZE[::-1])], axis=-1).reshape(-1, 3)
    directions, camera = pixels @ np.linalg.inv(K).T * (1, -1, -1), np.linalg.inv(view)
    distances = meshgpu.read_model(MODEL).raycast_many(camera[3, :3], directions @ camera[:3, :3]).distance
    return np.nan_to_num(distances / np.linalg.norm(directions, axis=1), posinf=0).reshape(SIZE[::-1])


def main(folder):
    report, seconds = Report("views"), {name: [] for name in CONTENDERS}
    for turn in range(4):
        for name in CONTENDERS:
            seconds[name] += in_new_process("views.py", name, turn, folder)
    rows = [[name, Timing.of(times), f"{sum(times):.1f} s"] for name, times in seconds.items()]
    report.table("The lighthouse at 640x480", ["contender", "one view", "200 views"], rows)
    report.target("times faster than pyrender", sum(seconds["pyrender"]) / sum(seconds["meshgpu"]), at_least=2)

    depth, rows = np.load(Path(folder, "meshgpu.npy")), []
    for name, other in (("pyrender", np.load(Path(folder, "pyrender.npy"))), ("raycast", depth_by_rays(VIEWS[0]))):
        errors = (np.abs(depth - other) / np.maximum(depth, other).clip(1e-9))[(depth > 0) | (other > 0)]
        rows.append([name, f"{np.median(errors):.1e}", f"{np.mean(errors < 0.005):.2%}"])
        assert np.mean(errors < 0.005) > 0.97
    report.table("Depth against", ["what", "median relative difference", "pixels within 0.5%"], rows)
    report.save()


if __name__ == "__main__":
    if sys.argv[1:]:
        contend(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as folder:
            main(folder)

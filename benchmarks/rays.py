"""Raycasts on a million triangles, beside trimesh with Embree: `python benchmarks/rays.py`."""

import time
from itertools import cycle

import numpy as np
import scenes
import trimesh
from harness import Report, race

import meshgpu


def tiled(shape, side):
    """The same triangles as a level of many parts."""
    gltf, cells = (
        scenes.Gltf(),
        ((shape.positions[shape.triangles[:, 0], :2] + 1) * 0.4999 * side).astype(int) @ (side, 1),
    )
    for cell in range(side**2):
        used, triangles = np.unique(shape.triangles[cells == cell], return_inverse=True)
        gltf.node(mesh=gltf.mesh(type(shape)(*(array[used] for array in shape[:3]), triangles.reshape(-1, 3))))
    return gltf.glb()


def seconds_for(work):
    start = time.perf_counter()
    work()
    return f"{time.perf_counter() - start:.1f} s"


if __name__ == "__main__":
    report, shape, random = Report("rays"), scenes.terrain(1_000_000), np.random.default_rng(0)
    # From above and from below, so that half the rays meet back faces and must go on.
    origins = random.uniform(-1, 1, (1000, 3)) * (1, 1, 0.5)
    directions = random.uniform(-1, 1, (1000, 3)) * (1, 1, 0) - origins
    whole, parts = meshgpu.read_model(scenes.glb_of(shape)), meshgpu.read_model(tiled(shape, 20))
    theirs = trimesh.Trimesh(shape.positions, shape.triangles, process=False).ray
    assert "embree" in type(theirs).__module__

    def one(cast):
        rays = cycle(zip(origins, directions, strict=True))
        return lambda: cast(*next(rays))

    def located(origins, directions):
        return theirs.intersects_location(origins, directions, multiple_hits=False)

    casts = {
        "meshgpu": (whole.raycast, whole.raycast_many),
        "meshgpu, in 400 parts": (parts.raycast, parts.raycast_many),
        "trimesh with Embree": (lambda origin, direction: located([origin], [direction]), located),
    }
    first = {name: seconds_for(one(single)) for name, (single, _) in casts.items()}
    single = race({name: one(cast) for name, (cast, _) in casts.items()}, 2000)
    many = race({name: lambda cast=cast: cast(origins, directions) for name, (_, cast) in casts.items()}, 100)
    rows = [[name, first[name], single[name], many[name]] for name in casts]
    report.table("A million triangles", ["contender", "first ray", "one ray", "1,000 rays"], rows)

    whole.materials[0].double_sided = True  # as trimesh has every face
    points, hit, _ = located(origins, directions)
    assert len(hit) > 900 and np.allclose(whole.raycast_many(origins, directions).point[hit], points, atol=1e-4)
    for name in list(casts)[:2]:
        report.target(f"{name}: ms for one ray", single[name].median, at_most=0.2)
        report.target(f"{name}: ms for 1,000 rays", many[name].median, at_most=5)
    report.save()

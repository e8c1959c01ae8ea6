"""Parts by name, bounds and raycasts."""

import numpy as np
import pyrr
import pytest
from pyglm import glm
from support import (
    ASSETS,
    BLACK,
    BLUE,
    GREEN,
    QUARTERS,
    RED,
    YELLOW,
    four_parts,
    matrix,
    quarters,
    read,
    square_gltf,
    turn,
)

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf
from meshgpu.geometry.transforms import compose, decompose


def test_hiding_takes_descendants_and_two_poses_share_a_model(screen):
    gltf = four_parts()
    gltf.json["scenes"][0]["nodes"].remove(1)
    gltf.json["nodes"][0]["children"], gltf.json["nodes"][1]["translation"] = [1], [1, 0, 0]
    model = screen.load(gltf)
    pose, other = model.data.pose(), model.data.pose()
    pose.hide("part0")
    other.hide(["mesh2", model.data.submeshes[3]])
    assert quarters(screen.draw(model, pose=pose)) == [BLACK, BLACK, BLUE, YELLOW]
    assert quarters(screen.draw(model, pose=other)) == [RED, GREEN, BLACK, BLACK]
    assert pose.bounds.tolist() == [[-1, -1, 0], [1, 0, 0]] and len(model.data.triangles(other)) == 10
    pose.show("part0")
    assert quarters(screen.draw(model, pose=pose)) == QUARTERS


def test_moving_parts_and_attaching_to_them():
    gltf = square_gltf()
    gltf.node("hand", 0, translation=(1, 0, 0))
    pose = read(gltf.glb()).pose()
    for rotation in (turn("z", 90), glm.angleAxis(np.pi / 2, glm.vec3(0, 0, 1)), pyrr.Quaternion(turn("z", 90))):
        pose.set_transform("square", rotation=rotation, scale=2)
        assert np.allclose(pose.matrix("hand")[3], [0, 2, 0, 1], atol=1e-6)
    pose.move("hand", matrix((1, 0, 0)))
    assert np.allclose(pose.matrix("hand")[3], [0, 4, 0, 1], atol=1e-6)
    pose.set_transform(np.array([0, 1]), [matrix((0, 0, 1)), matrix((0, 0, 2))])
    pose.set_transform("square", scale=(1, 1, 3))
    assert pose.matrix(pose.find("hand"))[3].tolist() == [0, 0, 7, 1]


def test_a_wrong_name_lists_the_near_ones():
    data = read(ASSETS / "robot.glb")
    for attempt, near in ((lambda: data.pose().hide("hand.l"), "Hand.L"), (lambda: data.pose("Wlak"), "Walk")):
        with pytest.raises(meshgpu.UsageError, match=f"did you mean '{near}'"):
            attempt()


def test_decomposing_and_composing_round_trip():
    random = np.random.default_rng(0)
    trs = np.ones((500, 3, 4), "f4")
    trs[:, 0, :3], trs[:, 2, :3] = random.normal(size=(2, 500, 3)) + 0.01
    trs[:, 1] = shapes.unit(np.vstack([np.eye(4), random.normal(size=(496, 4))]))
    assert np.allclose(compose(decompose(compose(trs))), compose(trs), atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_bounds_are_exact_in_random_trees(seed):
    random, gltf = np.random.default_rng(seed), Gltf()
    mesh = gltf.mesh(shapes.sphere(4))
    for node in range(40):
        placing = {
            "translation": random.normal(size=3),
            "rotation": shapes.unit(random.normal(size=4)),
            "scale": random.normal(size=3),
        }
        gltf.node(parent=int(random.integers(node)) if node else None, mesh=mesh, **placing)
    data = read(gltf.glb())
    corners = data.triangles().reshape(-1, 3)
    assert np.allclose(data.bounds, [corners.min(axis=0), corners.max(axis=0)], atol=1e-4)
    assert np.allclose(read(gltf.glb(), importer="assimp").bounds, data.bounds, atol=1e-3)


def test_raycast_gives_the_nearest_drawn_hit():
    gltf = square_gltf(shapes.box())
    gltf.node("near", mesh=0, translation=(0, 0, 3), scale=(-0.5, 0.5, 0.5))
    data = read(gltf.glb())
    hit = data.raycast((0.2, 0.1, 10), (0, 0, -5))
    assert (hit.part, hit.node, hit.submesh, hit.distance) == ("near", 1, 0, pytest.approx(6.5))
    assert np.allclose([hit.point, hit.normal], [[0.2, 0.1, 3.5], [0, 0, 1]], atol=1e-6)

    pose = data.pose()
    pose.hide("near")
    assert data.raycast((0.2, 0.1, 10), (0, 0, -1), pose, transform=matrix((0, 0, 1), 2)).distance == pytest.approx(7)
    assert (
        data.raycast((0, 0, 10), (0, 0, 1))
        is data.raycast((5, 0, 10), (0, 0, -1))
        is data.raycast((0, 0, 0), (1, 0, 0))
        is None
    )
    data.materials[0].double_sided = True
    assert np.allclose(data.raycast((0, 0, 0), (1, 0, 0)).normal, [-1, 0, 0])


def test_a_pose_made_from_a_model_is_its_rest_pose():
    data = read(four_parts().glb())
    assert np.array_equal(data.triangles(meshgpu.Pose(data)), data.triangles())

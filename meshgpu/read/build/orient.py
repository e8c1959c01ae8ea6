"""Where a model stands: `up=` and `scale=`."""

from dataclasses import replace

import numpy as np

from meshgpu.data.animation import Animation
from meshgpu.data.borrowing.fitting import is_made_for
from meshgpu.data.cameras import Camera, placed_camera, scaled_camera
from meshgpu.data.lights import Light, placed_light, scaled_light
from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.nodes import ORIENTATION, NodeTree
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import IDENTITY, decompose
from meshgpu.read.options import UpAxis

# Where the file's x, y and z axes go.
_TURNS = {
    "y": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "-y": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "z": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
    "-z": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "x": ((0, 1, 0), (-1, 0, 0), (0, 0, 1)),
    "-x": ((0, -1, 0), (1, 0, 0), (0, 0, 1)),
}


def turning(up: UpAxis, scale: float) -> Array:
    """(4, 4) from a space with this up axis and unit to ours."""
    matrix = IDENTITY.copy()
    matrix[:3, :3] = np.multiply(_TURNS[up], scale)
    return matrix


def oriented(data: ModelData, up: UpAxis, scale: float) -> ModelData:
    """The model under a new root that turns and scales it. A clip would overwrite an existing root."""
    if up == "y" and scale == 1:
        return data
    root = turning(up, scale)[None]
    old = data.nodes
    tree = NodeTree(
        [ORIENTATION, *old.names],
        np.insert(old.parents + 1, 0, -1),
        np.concatenate([root, old.matrices]),
        np.concatenate([decompose(root), old.trs]),
        old.placements + np.array([1, 0, 0], np.int32),
        old.morph_weights,
        np.insert(old.morph_rows, 0, 0),
        {node + 1: extras for node, extras in old.extras.items()},
        tuple(node + 1 for node in old.hidden),
    )
    skins = [replace(skin, joints=skin.joints + 1) for skin in data.skins]
    clips = [_below_root(clip, old, tree) for clip in data.animations]
    cameras = [scaled_camera(replace(camera, node=camera.node + 1), scale) for camera in data.cameras]
    lights = [scaled_light(replace(one, node=None if one.node is None else one.node + 1), scale) for one in data.lights]
    turned = replace(data, nodes=tree, skins=skins, animations=clips)
    place_cameras_and_lights(turned, cameras, lights)
    return turned


def _below_root(clip: Animation, old: NodeTree, new: NodeTree) -> Animation:
    """A clip that came from another file stays as it is."""
    if not is_made_for(clip, old):
        return clip
    channels, stretches = (replace(c, names=new.names, nodes=c.nodes + 1) for c in (clip.channels, clip.stretches))
    return Animation(clip.name, clip.duration, channels, stretches, new)


def place_cameras_and_lights(data: ModelData, cameras: list[Camera], lights: list[Light]) -> None:
    """Give them to `data`, each at its node's rest position."""
    if cameras or lights:
        world = geometry_of(data).rest.world
        data.cameras = [placed_camera(camera, world) for camera in cameras]
        data.lights = [placed_light(light, world) for light in lights]

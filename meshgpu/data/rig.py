"""What posing needs of a model, gathered once, and the frozen result of posing it."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from meshgpu.data.animation import Animation
from meshgpu.data.borrowing.fitting import fitted, is_made_for
from meshgpu.data.nodes import NodeTree
from meshgpu.data.records import Skin
from meshgpu.data.sampler import Sampler
from meshgpu.geometry.arrays import Array, starts_of
from meshgpu.geometry.hierarchy import accumulated, accumulated_for_copies, levels_of, with_descendants
from meshgpu.geometry.transforms import compose, is_mirrored, planar


class Rig:
    """The node tree with every skin's joints in one array."""

    def __init__(self, tree: NodeTree, skins: list[Skin], submesh_count: int) -> None:
        self._submesh_count = submesh_count
        self.tree = tree
        self.placed_nodes, self.placed_submeshes, self.placed_skins = tree.placements.T.astype(np.intp, "C")
        self.skin_starts = starts_of([len(skin.joints) for skin in skins])
        self.joint_nodes = np.concatenate([np.empty(0, np.intp), *(skin.joints for skin in skins)])
        self._inverse_binds = np.concatenate([np.empty((0, 4, 4), "f4"), *(s.inverse_binds for s in skins)])
        self.rest_values = np.concatenate([tree.trs.reshape(-1, 4), tree.morph_weights])
        hidden = with_descendants(tree.jumps, tree.starts_hidden) if tree.hidden else tree.starts_hidden
        self.visible_at_rest = ~hidden.take(self.placed_nodes)
        self._samplers: WeakKeyDictionary[Animation, tuple[Sampler, Sampler | None]] = WeakKeyDictionary()

    @cached_property
    def is_sheared(self) -> bool:
        """Whether some node's matrix at rest is more than its translation, rotation and scale."""
        axes = self.tree.matrices[:, :3, :3]
        lost = np.abs(axes - compose(self.tree.trs)[:, :3, :3]).max(axis=(1, 2))
        return bool((lost > 1e-4 * np.abs(axes).max(axis=(1, 2))).any())

    @cached_property
    def first_placements(self) -> list[int]:
        """Submesh s has the placements from item s up to item s + 1."""
        return np.searchsorted(self.placed_submeshes, np.arange(self._submesh_count + 1)).tolist()

    @cached_property
    def _levels(self) -> list[tuple[Array, Array]]:
        return levels_of(self.tree.parents, self.tree.jumps)

    def snapshot(self, local: Array, morph_weights: Array, visible: Array) -> "Snapshot":
        """For one pose, or with a further axis for several. Then it takes `local` over."""
        world = accumulated(self.tree.jumps, local) if local.ndim == 3 else accumulated_for_copies(self._levels, local)
        joints = world.take(self.joint_nodes, axis=-3)
        if len(self.joint_nodes):
            joints = self._inverse_binds @ joints
        return Snapshot(self, world, joints, morph_weights.copy(), visible)

    def fits(self, other: "Rig") -> bool:
        """Whether a pose of `other` is also one of this rig, as between two reads of one file."""
        return other is self or all(
            np.array_equal(ours, theirs)
            for ours, theirs in (
                (self.tree.parents, other.tree.parents),
                (self.tree.placements, other.tree.placements),
                (self.tree.morph_rows, other.tree.morph_rows),
                (self.skin_starts, other.skin_starts),
            )
        )

    def samplers(self, clip: Animation) -> tuple[Sampler, Sampler | None]:
        """For its channels, and for its stretches if it has any."""
        if (samplers := self._samplers.get(clip)) is None:
            ours = clip if is_made_for(clip, self.tree) else fitted(clip, self.tree, self.joint_nodes).clip
            stretcher = Sampler(ours.stretches, self.tree) if ours.stretches else None
            samplers = self._samplers[clip] = Sampler(ours.channels, self.tree), stretcher
        return samplers


@dataclass(eq=False)
class Snapshot:
    """A pose worked out in model space. It never changes, so it can be queued and compared by identity.

    For the poses of several copies, each array has a further first axis.
    """

    rig: Rig
    world: Array
    """(N, 4, 4) for each node."""
    joints: Array
    """(J, 4, 4) for each joint of each skin: bind space to model space."""
    morph_weights: Array
    visible: Array
    """(P,) for each placement."""

    def __getitem__(self, copies: int | Array) -> "Snapshot":
        arrays = self.world, self.joints, self.morph_weights, self.visible
        return Snapshot(self.rig, *(array[copies] for array in arrays))

    @property
    def is_crowd(self) -> bool:
        return self.world.ndim == 4

    @cached_property
    def placed(self) -> Array:
        """(P, 4, 4) the matrix of each placement's node."""
        return self.world.take(self.rig.placed_nodes, axis=-3)

    @cached_property
    def placed_planar(self) -> Array:
        """`placed` of all copies, laid out so that `planar` has nothing to do. Boxes and mirroring share it."""
        return planar(self.placed.reshape(-1, 4, 4)).transpose(2, 0, 1)

    @cached_property
    def mirrored(self) -> Array:
        """(P,) placements whose winding is reversed. A skinned one goes with most of its joints."""
        if not self.joints.size:
            return is_mirrored(self.placed_planar).reshape(self.visible.shape)
        both, count = np.concatenate([self.placed, self.joints], axis=-3), len(self.rig.placed_nodes)
        flags = is_mirrored(both.reshape(-1, 4, 4)).reshape(both.shape[:-2])
        nodes, joints = flags[..., :count], flags[..., count:]
        skins = np.add.reduceat(joints - 0.5, self.rig.skin_starts[:-1], axis=-1) > 0
        return np.where(self.rig.placed_skins < 0, nodes, skins.take(self.rig.placed_skins, axis=-1))

    @cached_property
    def signature(self) -> bytes:
        """Equal for snapshots that the same GL calls can draw."""
        return self.visible.tobytes() + self.mirrored.tobytes()

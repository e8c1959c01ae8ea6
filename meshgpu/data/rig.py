"""What posing needs of a model, gathered once, and the frozen result of posing it."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from meshgpu.data.animation import Animation, Channel, Sampler
from meshgpu.data.nodes import NodeTree
from meshgpu.data.records import Skin
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, starts_of
from meshgpu.geometry.hierarchy import accumulated, with_descendants
from meshgpu.geometry.transforms import compose, is_mirrored, planar


class Rig:
    """The node tree with every skin's joints in one array."""

    def __init__(self, tree: NodeTree, skins: list[Skin], submesh_count: int) -> None:
        self._submesh_count = submesh_count
        self.tree = tree
        self.placed_nodes, self.placed_submeshes, self.placed_skins = tree.placements.T.astype(np.intp, "C")
        self.skin_starts = starts_of([len(skin.joints) for skin in skins])
        self._joint_nodes = np.concatenate([np.empty(0, np.intp), *(skin.joints for skin in skins)])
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

    def snapshot(self, local: Array, morph_weights: Array, visible: Array) -> "Snapshot":
        world = accumulated(self.tree.jumps, local)
        joints = self._inverse_binds
        if len(joints):
            joints = joints @ world.take(self._joint_nodes, axis=0)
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
        samplers = self._samplers.get(clip)
        if samplers is None:
            if clip.channels and not self._targets(clip.channels):
                wanted = list(dict.fromkeys(channel.node_name for channel in clip.channels))[:5]
                raise UsageError(f"clip {clip.name!r} moves none of this model's nodes; it names {wanted}")
            stretched = self._targets(clip.stretches)
            samplers = (
                Sampler(self._targets(clip.channels), self.tree),
                Sampler(stretched, self.tree) if stretched else None,
            )
            self._samplers[clip] = samplers
        return samplers

    def _targets(self, channels: tuple[Channel, ...]) -> list[tuple[int, Channel]]:
        names, by_name = self.tree.names, self.tree.by_name
        targets = []
        for channel in channels:
            # The index tells apart nodes of one name; the name finds them in another model.
            if channel.node < len(names) and names[channel.node] == channel.node_name:
                targets.append((channel.node, channel))
            elif channel.node_name in by_name:
                targets.append((by_name[channel.node_name][0], channel))
        return targets


@dataclass(eq=False)
class Snapshot:
    """A pose worked out in model space. It never changes, so it can be queued and compared by identity."""

    rig: Rig
    world: Array
    """(N, 4, 4) for each node."""
    joints: Array
    """(J, 4, 4) for each joint of each skin: bind space to model space."""
    morph_weights: Array
    visible: Array
    """(P,) for each placement."""

    @cached_property
    def placed(self) -> Array:
        """(P, 4, 4) the matrix of each placement's node."""
        return self.world.take(self.rig.placed_nodes, axis=0)

    @cached_property
    def placed_planar(self) -> Array:
        """`placed`, laid out so that `planar` has nothing to do. Boxes and mirroring share it."""
        return planar(self.placed).transpose(2, 0, 1)

    @cached_property
    def placed_bytes(self) -> bytes:
        return self.placed.tobytes()

    @cached_property
    def mirrored(self) -> Array:
        """(P,) placements whose winding is reversed. A skinned one goes with most of its joints."""
        if not len(self.joints):
            return is_mirrored(self.placed_planar)
        both = is_mirrored(np.concatenate([self.placed, self.joints]))
        nodes, joints = both[: len(self.placed)], both[len(self.placed) :]
        skins = np.add.reduceat(joints - 0.5, self.rig.skin_starts[:-1]) > 0
        return np.where(self.rig.placed_skins < 0, nodes, skins[self.rig.placed_skins])

    @cached_property
    def signature(self) -> bytes:
        """Equal for snapshots that the same GL calls can draw."""
        return self.visible.tobytes() + self.mirrored.tobytes()

"""Animation clips."""

from dataclasses import dataclass, field, replace
from typing import Any

from meshgpu.data.channels import Channel, Channels
from meshgpu.data.nodes import NodeTree
from meshgpu.data.stored import restore_fields

__all__ = ["Animation", "Channel", "at_home_in"]  # older pickles look for Channel here

_NO_CHANNELS = Channels.of(())


@dataclass(frozen=True, eq=False)
class Animation:
    """A named clip that lasts `duration` seconds."""

    name: str
    duration: float
    channels: Channels = field(repr=False)
    """May be given as a tuple of `Channel`."""
    stretches: Channels = field(default=_NO_CHANNELS, repr=False)
    """Further "scale" channels, which act along the parent's axes, after the node's rotation.

    They let a joint undo an uneven scale of its parent, which translation, rotation and scale cannot.
    """
    skeleton: NodeTree | None = field(default=None, repr=False)
    """The nodes that it was made for, by which it is fitted to other models."""

    def __post_init__(self) -> None:
        channels = Channels.of(self.channels, self.skeleton.names if self.skeleton else ())
        stretches = Channels.of(self.stretches, channels.names)
        names = max(channels.names, stretches.names, key=len)
        for key, table in (("channels", channels), ("stretches", stretches)):
            vars(self)[key] = table if table.names is names else replace(table, names=names)
        if self.skeleton is not None and len(names) != len(self.skeleton):
            vars(self)["skeleton"] = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)
        self.__post_init__()


def at_home_in(clip: Animation, tree: NodeTree) -> Animation:
    """A clip that was stored without its skeleton gets that of its model, if its nodes are that model's."""
    names, is_bare = tree.names, clip.skeleton is None and len(clip.channels.names) <= len(tree)
    if not is_bare or any(name and name != own for name, own in zip(clip.channels.names, names, strict=False)):
        return clip
    return replace(clip, channels=replace(clip.channels, names=names), skeleton=tree)

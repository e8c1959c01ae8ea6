"""A model's clips as a baked file has them: the keys of all in one table."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from meshgpu.data.animation import Animation, at_home_in
from meshgpu.data.channels import Channel, Channels
from meshgpu.data.model_data import ModelData
from meshgpu.data.nodes import NodeTree
from meshgpu.data.validate import check_channel_arrays

_TABLES = "channels", "stretches"


def clip_contents(data: ModelData) -> dict[str, Any]:
    """For the table of contents. Skeleton 0 is the model's own nodes."""
    clips = data.animations
    skeletons = list(dict.fromkeys([data.nodes, *(clip.skeleton for clip in clips if clip.skeleton)]))
    records = []
    for clip in clips:
        record = {"name": clip.name, "duration": clip.duration, **{key: len(getattr(clip, key)) for key in _TABLES}}
        record["skeleton"] = skeletons.index(clip.skeleton) if clip.skeleton else None
        if not clip.skeleton or clip.channels.names != clip.skeleton.names:
            record["names"] = list(clip.channels.names)
        records.append(record)
    tables = {key: Channels.joined([getattr(clip, key) for clip in clips]) for key in _TABLES if clips}
    return {"animations": records, "skeletons": skeletons[1:], **tables}


def stored_clips(manifest: dict[str, Any], trees: list[NodeTree], decoded: Callable[..., Any]) -> list[Animation]:
    """`trees` are the model's nodes and the further skeletons. `decoded` makes a record of a given class."""
    if not (records := manifest["animations"]):
        return []
    pieces = []
    for key in _TABLES:
        check_channel_arrays(table := decoded(Channels, manifest[key]))
        pieces.append(table.split([record[key] for record in records]))
    clips = []
    for record, *tables in zip(records, *pieces, strict=True):
        skeleton = None if record["skeleton"] is None else trees[record["skeleton"]]
        names = record["names"] if "names" in record else trees[record["skeleton"]].names
        channels, stretches = (replace(table, names=names) for table in tables)
        clips.append(Animation(record["name"], record["duration"], channels, stretches, skeleton))
    return clips


def clips_before_version_3(manifest: dict[str, Any], tree: NodeTree, decoded: Callable[..., Any]) -> list[Animation]:
    """Each channel was a record."""
    clips = []
    for record in manifest["animations"]:
        channels, stretches = (Channels.of(decoded(Channel, c) for c in record.get(key, ())) for key in _TABLES)
        clips.append(at_home_in(Animation(record["name"], record["duration"], channels, stretches), tree))
    return clips

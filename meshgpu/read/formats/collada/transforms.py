"""A node's transform is a list of steps, each of which a clip may change."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from meshgpu.errors import DamagedFileError
from meshgpu.geometry.arrays import Array, unit_length
from meshgpu.read.formats.collada.document import numbers

_WIDTHS = {"matrix": 16, "translate": 3, "rotate": 4, "scale": 3, "lookat": 9, "skew": 7}
_AXES = np.arange(3)


class Step(NamedTuple):
    kind: str
    sid: str | None
    values: Array
    """(K, width), for K moments."""


def steps_of(node: Element) -> list[Step]:
    steps = [Step(item.tag, item.get("sid"), numbers(item.text)[None]) for item in node if item.tag in _WIDTHS]
    for kind, _, values in steps:
        if values.shape[1] < _WIDTHS[kind]:
            raise DamagedFileError(f"a <{kind}> of node {node.get('id', '')!r} has {values.shape[1]} numbers")
    return [step._replace(values=step.values[:, : _WIDTHS[step.kind]]) for step in steps]


def product(steps: list[Step]) -> Array:
    """(K, 4, 4), in our layout."""
    result = np.eye(4)[None]
    for kind, _, values in steps:
        result = _matrices(kind, values) @ result
    return result


def _matrices(kind: str, values: Array) -> Array:
    if kind == "matrix":
        return values.reshape(-1, 4, 4).transpose(0, 2, 1)
    matrices = np.eye(4)[None].repeat(len(values), axis=0)
    if kind == "translate":
        matrices[:, 3, :3] = values
    elif kind == "scale":
        matrices[:, _AXES, _AXES] = values
    elif kind == "rotate" and values[:, 3].any():
        axes, angles = unit_length(values[:, None, :3]), np.radians(values[:, 3, None, None])
        along = axes.transpose(0, 2, 1) * axes
        angles = angles * axes.any(axis=2, keepdims=True)
        matrices[:, :3, :3] = along + np.cos(angles) * (np.eye(3) - along) + np.sin(angles) * np.cross(axes, np.eye(3))
    elif kind == "lookat":
        eye, target, up = values.reshape(-1, 3, 3).transpose(1, 0, 2)
        back = unit_length(eye - target)
        right = unit_length(np.cross(up, back))
        matrices[:, :, :3] = np.stack([right, np.cross(back, right), back, eye], axis=1)
    elif kind == "skew":  # points slide along the second axis until the first has turned by the angle
        turned, slide = unit_length(values[:, 1:4]), unit_length(values[:, 4:])
        lean = np.einsum("ki,ki->k", turned, slide).clip(-1, 1)[:, None]
        before = np.arcsin(lean)
        shear = np.tan(before + np.radians(values[:, :1])) - np.tan(before)
        matrices[:, :3, :3] += unit_length(turned - lean * slide)[:, :, None] * (shear * slide)[:, None]
    return matrices

"""PrusaSlicer keeps an object's modifiers among its triangles, and says which they are in a file of its own."""

import re
from dataclasses import replace

import numpy as np

from meshgpu.geometry.arrays import Array
from meshgpu.read.files.storage import start_of_member
from meshgpu.read.formats.three_mf.package import Object

_OBJECT = re.compile(rb'(?s)<object id="(\d{1,9})"(.*?)</object>')
_VOLUME = re.compile(rb'(?s)<volume firstid="(\d{1,9})" lastid="(\d{1,9})"(.*?)</volume>')
_NOT_PRINTED = re.compile(rb'key="volume_type" value="(?!ModelPart)|key="modifier" value="1"')


def modifier_ranges(content: Array) -> dict[int, list[slice]]:
    """By the object's number."""
    settings = start_of_member(content, "slic3r_pe_model.config", 1 << 24)
    return {
        int(number): [
            slice(int(first), int(last) + 1)
            for first, last, notes in _VOLUME.findall(volumes)
            if _NOT_PRINTED.search(notes)
        ]
        for number, volumes in _OBJECT.findall(settings)
    }


def split_off(item: Object, ranges: list[slice]) -> tuple[Object, Object]:
    """What is printed, and the modifiers."""
    is_modifier = np.zeros(len(item.triangles), bool)
    for triangles in ranges:
        is_modifier[triangles] = True
    printed, modifiers = (
        replace(item, triangles=item.triangles[chosen], properties=item.properties[chosen])
        for chosen in (~is_modifier, is_modifier)
    )
    return printed, replace(modifiers, beams=item.beams[:0])

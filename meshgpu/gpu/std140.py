"""Lays out and fills std140 uniform blocks."""

import re
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meshgpu.data.matrices import without_glm
from meshgpu.errors import UsageError, unknown_name

_SCALARS = {"float": "f4", "int": "i4", "uint": "u4", "bool": "u4"}
_CODES = {"f4": "f", "i4": "i", "u4": "I"}
_VECTOR_PREFIXES = {"": "f4", "i": "i4", "u": "u4", "b": "u4"}


@dataclass(frozen=True)
class _Type:
    """Numbers (`dtype` is set), a struct (`members`), or an array of structs (`element`)."""

    size: int
    alignment: int
    dtype: str = ""
    shape: tuple[int, ...] = ()
    strides: tuple[int, ...] = ()
    members: dict[str, tuple[int, "_Type"]] = field(default_factory=dict)
    element: "_Type | None" = None


class Std140:
    """The layout of a uniform block, from its GLSL.

    `declarations` are the members, such as `"vec3 a, b; float c[3];"`, or source with a whole
    `uniform Name { ... };` in it. The structs that they use come first.
    """

    def __init__(self, declarations: str) -> None:
        source = re.sub(r"//.*|/\*[\s\S]*?\*/", "", declarations)
        if "row_major" in source:
            raise UsageError("Std140 lays out column-major matrices only")
        structs: dict[str, _Type] = {}
        definition = re.compile(r"struct\s+(\w+)\s*\{([^}]*)\}\s*;")
        for name, members in definition.findall(source):
            structs[name] = _struct(members, structs)
        blocks = re.findall(r"uniform\s+\w+\s*\{([^}]*)\}", source)
        if len(blocks) > 1:
            raise UsageError(f"Std140 lays out one block, and this source has {len(blocks)}")
        self._type = _struct(blocks[0] if blocks else definition.sub("", source), structs)

    @property
    def size(self) -> int:
        """In bytes."""
        return self._type.size

    @property
    def offsets(self) -> dict[str, int]:
        """Byte offsets by name, such as "scale" or "lights[1].color". An array of numbers has one entry."""
        return dict(_offsets(self._type, "", 0))

    def pack(self, **values: Any) -> bytes:
        """The block's bytes. Structs are mappings, arrays may be short, and whatever is left out is zero."""
        block = bytearray(self.size)
        _fill(block, 0, self._type, values, "")
        return bytes(block)


def _round_up(size: int, alignment: int) -> int:
    return size + -size % alignment


def _struct(source: str, structs: dict[str, _Type]) -> _Type:
    members = {}
    offset = 0
    for declaration in filter(str.strip, source.split(";")):
        match = re.fullmatch(r"\s*(?:(?:high|medium|low)p\s+)?(\w+)\s+(.+)", declaration, re.DOTALL)
        for item in match[2].split(",") if match else [""]:
            named = re.fullmatch(r"\s*(\w+)\s*(?:\[\s*([1-9]\d*)\s*\])?\s*", item)
            if not match or not named:
                raise UsageError(f"cannot lay out {declaration.strip()!r}; array sizes must be plain numbers")
            type = structs.get(match[1]) or _basic(match[1])
            type = _array(type, int(named[2])) if named[2] else type
            offset = _round_up(offset, type.alignment)
            members[named[1]] = offset, type
            offset += type.size
    return _Type(_round_up(offset, 16), 16, members=members)


def _basic(name: str) -> _Type:
    if name in _SCALARS:
        return _Type(4, 4, _SCALARS[name])
    if vector := re.fullmatch(r"([iub]?)vec([234])", name):
        length = int(vector[2])
        return _Type(4 * length, 8 if length == 2 else 16, _VECTOR_PREFIXES[vector[1]], (length,), (4,))
    if matrix := re.fullmatch(r"mat([234])(?:x([234]))?", name):
        return _array(_basic(f"vec{matrix[2] or matrix[1]}"), int(matrix[1]))
    raise UsageError(f"{name!r} is no type that Std140 knows")


def _array(element: _Type, count: int) -> _Type:
    stride = _round_up(element.size, 16)
    shape, strides = (count, *element.shape), (stride, *element.strides)
    return _Type(stride * count, 16, element.dtype, shape, strides, element=element)


def _offsets(type: _Type, name: str, offset: int) -> Iterator[tuple[str, int]]:
    if type.dtype:
        yield name, offset
    elif type.element:
        for at in range(type.shape[0]):
            yield from _offsets(type.element, f"{name}[{at}]", offset + at * type.strides[0])
    for member, (within, inner) in type.members.items():
        yield from _offsets(inner, f"{name}.{member}".lstrip("."), offset + within)


def _fill(block: bytearray, offset: int, type: _Type, value: Any, name: str) -> None:
    if type.dtype and not type.element and isinstance(value, int | float | tuple | list):
        flat: Any = value if type.shape else [value]
        try:  # the common case, in a tenth of numpy's time
            struct.pack_into(f"{type.size // 4}{_CODES[type.dtype]}", block, offset, *flat)
        except (struct.error, TypeError, OverflowError):
            raise UsageError(f"{name} takes {np.dtype(type.dtype).name} numbers of shape {type.shape}") from None
    elif type.shape == (4, 4) and isinstance(value, np.ndarray) and value.shape == (4, 4):
        block[offset : offset + 64] = value.astype(type.dtype, copy=False).tobytes()
    elif type.dtype:
        target = np.ndarray(type.shape, type.dtype, block, offset, type.strides)
        try:
            numbers = np.asarray(without_glm(value), type.dtype)
            target = target[: len(numbers)] if type.element and numbers.ndim == target.ndim else target
            target[...] = numbers.reshape(target.shape)
        except (TypeError, ValueError, OverflowError):
            raise UsageError(f"{name} takes numbers of shape {type.shape}") from None
    elif type.element:
        if len(value) > type.shape[0]:
            raise UsageError(f"{name} holds {type.shape[0]} elements, not {len(value)}")
        for at, item in enumerate(value):
            _fill(block, offset + at * type.strides[0], type.element, item, f"{name}[{at}]")
    elif not isinstance(value, Mapping):
        raise UsageError(f"{name} is a struct, and takes a mapping")
    else:
        for member, item in value.items():
            if member not in type.members:
                raise unknown_name("member", member, type.members)
            within, inner = type.members[member]
            _fill(block, offset + within, inner, item, member)

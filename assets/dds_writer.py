"""Writes DDS files, for tests."""

import struct


def dds(code, size, *levels, level_count=None):
    """`code` is a four-character code or a DXGI format's number, and `levels` are their bytes."""
    four_characters, extra = (b"DX10", struct.pack("<5I", code, 3, 0, 1, 0)) if isinstance(code, int) else (code, b"")
    shape = struct.pack("<4s7I44x", b"DDS ", 124, 0x21007, size[1], size[0], 0, 0, level_count or len(levels))
    return shape + struct.pack("<II4s20xI16x", 32, 4, four_characters, 0x1000) + extra + b"".join(map(bytes, levels))

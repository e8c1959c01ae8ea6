"""What a package asks of its reader, and what it holds that is not drawn. lib3mf passes over both in silence."""

import re

from meshgpu.errors import UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.context import ReadContext
from meshgpu.read.files.storage import open_archive, start_of
from meshgpu.read.files.text import as_array, readable, to_utf8

_UNDERSTOOD = rb"/3dmanufacturing/(core|material|production|beamlattice)/(balls/)?\d"
_HEAD_BYTES = 1 << 16
_SLICER_SETTINGS = ("metadata/model_settings.config", "metadata/slic3r_pe_model.config")
_PAINT = (b"paint_color=", b"mmu_segmentation=")


def check_extensions(content: Array, context: ReadContext) -> None:
    archive = open_archive(content)
    is_from_slicer = any(name.lower() in _SLICER_SETTINGS for name in archive.namelist())
    for member in archive.infolist():
        if not member.filename.lower().endswith(".model"):
            continue
        text = start_of(archive, member, member.file_size if is_from_slicer else _HEAD_BYTES)
        head = to_utf8(as_array(text[:_HEAD_BYTES])).tobytes()
        required = re.search(rb"\srequiredextensions\s*=\s*[\"']([^\"']*)", head)
        for prefix in required[1].split() if required else ():
            namespace = re.search(rb"\sxmlns:%b\s*=\s*[\"']([^\"']*)" % re.escape(prefix), head)
            if namespace and not re.search(_UNDERSTOOD, namespace[1]):
                raise UnsupportedFileError(f"it requires the extension {readable(namespace[1])}, which meshgpu lacks")
        if b"displaypropertiesid" in head:
            context.warn("unsupported-feature", "its display properties, such as metalness, are left out")
        if is_from_slicer and any(mark in text for mark in _PAINT):
            context.warn("unsupported-feature", "the colours that were painted on in the slicer are left out")

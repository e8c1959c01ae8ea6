"""lib3mf refuses a whole package for small faults that slicers and CAD programs leave in it."""

import io
import re
import zipfile
from urllib.parse import unquote

from meshgpu.geometry.arrays import Array
from meshgpu.read.files.storage import open_archive, start_of
from meshgpu.read.files.text import as_array, readable, with_ampersands_escaped

_MENDS = {
    rb"""<triangle\s[^>]*?\bv[123]=["'](\d+)["'][^>]*?\sv[123]=["']\1["'][^>]*/>""": b"",  # it has no area
    rb"""(\s[xyzuv]=["'][-+]?\d*),""": rb"\1.",
    rb"""(?i)(\s[xyz]=["'])[-+]?(?:nan|inf)[^"']*""": rb"\g<1>999999999",
    rb"""\s\w+:UUID=["'][^"']*["']""": b"",  # they may not repeat, but may be absent
}
NOT_A_NUMBER = 999_999_999
"""What stands for NaN in a mended file. It is about the largest coordinate that lib3mf takes."""
_RELATIONSHIP = re.compile(rb"""<Relationship\s[^>]*?Target=["']([^"']*)["'][^>]*/>""")
_OBJECT_WITH_GROUP = re.compile(rb"""(?s)<object\b[^>]*(\spid=["']\d+["']).*?</object>""")
_INDEX_WITHOUT_GROUP = re.compile(rb"<triangle(?=\s[^>]*p1=)(?![^>]*pid=)")


def mended(content: Array) -> Array:
    archive, copy = open_archive(content), io.BytesIO()
    names = {name.lower() for name in archive.namelist()}

    def unless_dangling(relationship: re.Match[bytes]) -> bytes:
        """Slicers name a thumbnail whether they have saved one or not."""
        target = unquote(readable(relationship[1])).lower().lstrip("/")
        return relationship[0] if target.endswith(".model") or any(n.endswith(target) for n in names) else b""

    with zipfile.ZipFile(copy, "w") as writer:
        for name, member in {member.filename: member for member in archive.infolist()}.items():
            text = start_of(archive, member, member.file_size)
            if name.lower().endswith(".model"):
                text = _mended_model(text)
            elif name.lower().endswith(".rels"):
                text = _RELATIONSHIP.sub(unless_dangling, text)
            writer.writestr(name or "unnamed", text)
    return as_array(copy.getvalue())


def has_indices_without_groups(content: Array) -> bool:
    """Such a triangle's index is into its object's group, and lib3mf passes over it."""
    archive = open_archive(content)
    models = (member for member in archive.infolist() if member.filename.lower().endswith(".model"))
    texts = (start_of(archive, member, member.file_size) for member in models)
    return any(b"p1=" in text and _INDEX_WITHOUT_GROUP.search(text) for text in texts)


def _mended_model(text: bytes) -> bytes:
    for fault, cure in _MENDS.items():
        text = re.sub(fault, cure, text)
    text = _OBJECT_WITH_GROUP.sub(lambda whole: _INDEX_WITHOUT_GROUP.sub(b"<triangle" + whole[1], whole[0]), text)
    return with_ampersands_escaped(text)

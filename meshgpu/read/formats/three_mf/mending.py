"""lib3mf refuses a whole package for small faults that slicers and CAD programs leave in it."""

import io
import re
import zipfile

from meshgpu.geometry.arrays import Array
from meshgpu.read.files.storage import open_archive, start_of
from meshgpu.read.files.text import as_array

_DEGENERATE = re.compile(rb"""<triangle\s[^>]*?\bv[123]=["'](\d+)["'][^>]*?\sv[123]=["']\1["'][^>]*/>""")
_DECIMAL_COMMA = re.compile(rb"""(\s[xyzuv]=["'][-+]?\d*),""")


def mended(content: Array) -> Array | None:
    """Without triangles that name a vertex twice, and with decimal points for commas. None if it has neither."""
    archive, copy, has_changed = open_archive(content), io.BytesIO(), False
    with zipfile.ZipFile(copy, "w") as writer:
        for name, member in {member.filename: member for member in archive.infolist()}.items():
            before = after = start_of(archive, member, member.file_size)
            if name.lower().endswith(".model"):
                after = _DECIMAL_COMMA.sub(rb"\1.", _DEGENERATE.sub(b"", before))
            has_changed |= after != before
            writer.writestr(name or "unnamed", after)
    return as_array(copy.getvalue()) if has_changed else None

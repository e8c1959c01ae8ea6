"""`importer="assimp"`: hands Assimp an ASCII STL in the narrow dialect that it reads right."""

import re

from meshgpu.errors import DamagedFileError, UnsupportedFileError
from meshgpu.read.files.text import plain_lines, plain_numbers


def plain_text(text: bytes) -> bytes:
    """Lower-case keywords and plain numbers, without the empty solids."""
    text = b"\n" + plain_lines(text)
    lowered = text.lower()
    if b"\nsolid" not in lowered:
        text, lowered = b"\nsolid" + text, b"\nsolid" + lowered
    solids = []
    start = lowered.index(b"\nsolid")
    for solid in lowered.split(b"\nsolid")[1:]:
        start += len(b"\nsolid")
        name = re.split(rb"\n|\sfacet\s", solid[:1024], maxsplit=1)[0]
        body, is_closed, _ = solid[len(name) :].replace(b"end solid", b"endsolid").partition(b"endsolid")
        if not is_closed and not body.rstrip().endswith(b"endfacet"):
            raise DamagedFileError("it is cut short in the middle of a solid")
        if b"vertex" in body:
            solids.append(b"solid%b\n%b\nendsolid\n" % (text[start : start + len(name)], _plain_facets(body)))
        start += len(solid)
    if not solids:
        raise UnsupportedFileError("it holds no geometry")
    return b"".join(solids)


def _plain_facets(body: bytes) -> bytes:
    body = plain_numbers(body)
    if body.count(b"normal") < body.count(b"endfacet"):
        body = re.sub(rb"(?<!end)facet(?!\s+normal)", b"facet normal 0 0 0", body)
    if body.count(b"vertex") > 3 * body.count(b"endloop"):
        corner = rb"(vertex\s+\S+\s+\S+\s+\S+\s+)"
        body = re.sub(corner * 4, rb"\1\2\3endloop endfacet facet normal 0 0 0 outer loop \1\3\4", body)
    return body

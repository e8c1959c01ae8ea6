"""Text as editors and exporters save it, turned into one plain form."""

import codecs
import re

import numpy as np

from meshgpu.geometry.arrays import Array

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Its five undefined bytes stay as they are, so that different names stay different.
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
_NAME_ENDING_IN_BACKSLASH = re.compile(
    rb"(?i)(\n(?:#[^\n]*|(?:[og] |usemtl|newmtl|map_|bump|norm|\w*solid)[^\n]*[^ \n])\\) *(?=\n)"
)
_CONTINUED = re.compile(rb"(?:\\ *\n+(?:[^\n\\]|\\(?! *\n))*+)++")
_WHITE_SPACE = bytes.maketrans(b"\r\t\f\v", b"\n   ")
_ODD_SPACES = re.compile(rb"\xc2\xa0|\xe2\x80[\x80-\x8a\xaf]|(?<![\x80-\xff])\xa0")
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_INVISIBLE = re.compile(rb"\xef\xbb\xbf|\xe2\x80\x8b")


def as_array(content: bytes) -> Array:
    return np.frombuffer(content, np.uint8)


def to_utf8(content: Array) -> Array:
    """Undo UTF-16, UTF-32 and byte-order marks. Legacy code pages pass unchanged, for `readable` to decode."""
    head = content[:64].tobytes()
    if head.startswith(codecs.BOM_UTF8):
        return content[3:]
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None) or _unmarked_utf16(head)
    return as_array(str(content.data, encoding, "replace").encode()) if encoding else content


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0:16:2], head[1:16:2]
    if len(head) >= 8 and all(even) and not any(odd):
        return "utf-16-le"
    if len(head) >= 8 and all(odd) and not any(even):
        return "utf-16-be"
    return None


def raw_name(name: bytes) -> str:
    """A file name that keeps its undecodable bytes, so that the resolver can try several code pages."""
    return name.decode("utf-8", "surrogateescape")


def readable(text: bytes | str) -> str:
    """UTF-8 where that is valid, otherwise Windows-1252."""
    encoded = text if isinstance(text, bytes) else text.encode("utf-8", "surrogateescape")
    try:
        return encoded.decode()
    except UnicodeDecodeError:
        return encoded.decode("latin-1").translate(_WINDOWS_1252)


def with_ampersands_escaped(xml: bytes) -> bytes:
    """Exporters paste names into XML as they are."""
    return _BARE_AMPERSAND.sub(b"&amp;", xml)


def line_number(text: Array, place: int) -> int:
    """Counted from 1, with any line ends."""
    before = text[:place].tobytes()
    return before.count(b"\n") + before.count(b"\r") - before.count(b"\r\n") + 1


def tidy_lines(text: bytes) -> bytes:
    """Line feeds only, spaces only, no indentation, and continued lines joined. Every line keeps its number."""
    text = b"\n" + text.replace(b"\r\n", b"\n").translate(_WHITE_SPACE, b"\0\x1a")
    if not text.isascii():
        text = _INVISIBLE.sub(b"", text)
    text = re.sub(rb"\n +", b"\n", text if text.endswith(b"\n") else text + b"\n")
    if b"\\" in text:
        # Windows folder names, and some Shift-JIS characters, end in a backslash that continues nothing.
        text = _NAME_ENDING_IN_BACKSLASH.sub(b"\\1\0", text)
        text = _CONTINUED.sub(lambda lines: re.sub(rb"\\ *\n+", b" ", lines[0]) + b"\n" * lines[0].count(b"\n"), text)
        text = text.replace(b"\0", b"")
    return text[1:]


def plain_lines(text: bytes) -> bytes:
    """`tidy_lines`, without the blank ones."""
    return re.sub(rb"\n\n+", b"\n", b"\n" + tidy_lines(text))[1:]


def c_numbers(text: bytes) -> bytes:
    """Respell numbers as C reads them, in text that holds only keywords, numbers and comments."""
    if not text.isascii():
        text = _ODD_SPACES.sub(b" ", text.replace("\N{MINUS SIGN}".encode(), b"-"))
    if b"#" in text:
        text = re.sub(rb"#[^\n]*", b"", re.sub(rb"(?i)1[.,]#(?:q?nan|snan|ind|inf)\d*", b"nan", text))
    if b"," in text:
        # Beside decimal points, commas can only be separators.
        text = text if b"." in text else re.sub(rb",(?=\d)", b".", text)
        text = text.replace(b",", b" ")
    return text.replace(b"(ind)", b"")


def without_rare_spellings(text: bytes) -> bytes:
    """Undo Fortran's D exponents and full columns, and what is left over from C source: "1.0f;"."""
    text = re.sub(rb"(?<=[\d.])[dD](?=[-+]?\d)", b"e", text.replace(b";", b" "))
    return re.sub(rb"(?<=[\d.])[fF]\b|(?<=[eE][-+]\d\d)(?=-\d\.)", b" ", text)


def plain_numbers(text: bytes) -> bytes:
    """`c_numbers`, and with no leading point or plus sign, which Assimp misreads."""
    text = c_numbers(text)
    for before in (b" ", b"\n", b"-", b"+"):
        text = text.replace(before + b".", before + b"0.")
    return text.replace(b" +", b" ")

"""Images that stay compressed: KTX2 files of Basis Universal, which turn into whatever blocks a GPU takes."""

from functools import cached_property
from typing import Any

from meshgpu.data.material import Image
from meshgpu.data.pixels import resized
from meshgpu.errors import DamagedFileError, SetupError
from meshgpu.geometry.arrays import Array

MAGIC = b"\xabKTX 20\xbb\r\n\x1a\n"
_SRGB_TRANSFER = 2


def transcoder() -> Any:
    try:
        import opengl_basisu
    except ImportError:
        raise SetupError("it has KTX2 textures; install the extra: pip install 'meshgpu[ktx2]'") from None
    return opengl_basisu


class Ktx2Image(Image):
    """`pixels` are decoded when they are first asked for."""

    content: Array
    """The file's bytes."""
    first_level: int
    """The levels before it are too large, and are passed over."""

    def __init__(self, content: Array, name: str, key: str, first_level: int = 0) -> None:
        vars(self).update(content=content, name=name, key=key, first_level=first_level)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ktx2Image, (self.content, self.name, self.key, self.first_level)

    @cached_property
    def pixels(self) -> Array:
        pixels = self.decoded()
        pixels.flags.writeable = False
        return pixels

    def decoded(self) -> Array:
        """`pixels`, but not kept."""
        if self.level_count > 0:
            return self.levels("rgba8", 1)[0]
        smallest = Ktx2Image(self.content, self.name, self.key, self.first_level + self.level_count - 1)
        is_srgb = self._header(self._header(48) + 14) & 0xFF == _SRGB_TRANSFER  # from the data format descriptor
        return resized(smallest.decoded(), self.size, is_srgb)

    @property
    def size(self) -> tuple[int, int]:
        width, height = (self._header(at) for at in (20, 24))
        return max(width >> self.first_level, 1), max(height >> self.first_level, 1)

    @property
    def level_count(self) -> int:
        """Of the file's own, from `first_level` on. Below 1 if even its smallest is too large."""
        return max(self._header(40), 1) - self.first_level

    @cached_property
    def has_alpha(self) -> bool:
        return bool(self._open().has_alpha)

    def levels(self, target: str, count: int | None = None) -> list[Array]:
        """From the largest down, in one of the transcoder's formats."""
        file, wanted = self._open(), range(self.first_level, self.first_level + (count or self.level_count))
        try:
            return [file.transcode(target, level=level).data for level in wanted]
        except transcoder().BasisuError as error:
            raise DamagedFileError(f"image {self.name} cannot be decoded: {error}") from None

    def _open(self) -> Any:
        module = transcoder()
        try:
            return module.open(self.content.tobytes())
        except module.BasisuError as error:
            raise DamagedFileError(f"image {self.name} cannot be decoded: {error}") from None

    def _header(self, offset: int) -> int:
        return int.from_bytes(self.content[offset : offset + 4].tobytes(), "little")


def size_of(image: Image) -> tuple[int, int]:
    """Width and height, without decoding."""
    return image.size if isinstance(image, Ktx2Image) else (image.pixels.shape[1], image.pixels.shape[0])


def bytes_of(image: Image) -> int:
    return (image.content if isinstance(image, Ktx2Image) else image.pixels).nbytes

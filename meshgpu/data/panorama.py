"""The light that arrives from every direction, as an equirectangular picture."""

import math
from numbers import Real
from typing import Any

import numpy as np
import xxhash

from meshgpu.data.pixels import rgba_pixels
from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, srgb_to_linear

_BRIGHTEST = 1e9  # far above the sun, and low enough for sums in float32


class Panorama:
    """What the renderer knows of an `Environment`."""

    def __init__(self, pixels: Any, name: str, rotation: float) -> None:
        self.name = name
        self.rotation = rotation
        self._pixels = _radiance(pixels)
        self._key = f"{xxhash.xxh3_128_hexdigest(self._pixels.data)}-{self._pixels.shape[1]}"

    @property
    def pixels(self) -> Array:
        """(H, W, 3) float32 linear light, with +Y in the first row. Read-only."""
        view = self._pixels.view()
        view.flags.writeable = False
        return view

    @property
    def key(self) -> str:
        """A hash of the pixels, by which equal environments are prefiltered once."""
        return self._key

    @property
    def rotation(self) -> float:
        """In radians about Y, counter-clockwise from above. Changing it costs nothing."""
        return self._rotation

    @rotation.setter
    def rotation(self, radians: float) -> None:
        if not isinstance(radians, Real) or not math.isfinite(radians):
            raise UsageError(f"rotation must be a finite number of radians, not {radians!r}")
        self._rotation: float = float(radians)

    def __repr__(self) -> str:
        height, width = self._pixels.shape[:2]
        return f"<{type(self).__name__} {self.name!r}, {width}x{height}>"


def _radiance(picture: Any) -> Array:
    """Floats are linear, and 8 or 16 bits are sRGB. One NaN would spread over all the light, so it counts as black."""
    dtype = getattr(picture, "dtype", None)
    if (hasattr(picture, "getbands") and picture.mode != "F") or dtype == np.uint8:
        return srgb_to_linear(np.arange(256) / 255).take(rgba_pixels(picture)[..., :3])
    if dtype == np.uint16:
        picture = srgb_to_linear(picture / np.float32(65535))
    try:
        given = np.asarray(picture)
    except ValueError:
        given = np.empty(0)
    is_picture = given.size and given.ndim in (2, 3) and given.shape[2:] in ((), (1,), (3,), (4,))
    if not is_picture or given.dtype.kind not in "fiu":
        wanted = "a path, a Pillow image, or an array of the shape (H, W, 3)"
        raise UsageError(f"an Environment needs {wanted}, not {type(picture).__name__} {given.shape} {given.dtype}")
    pixels = np.empty((*given.shape[:2], 3), np.float32)
    with np.errstate(over="ignore"):
        pixels[...] = np.atleast_3d(given)[..., :3]
    return np.minimum(np.fmax(pixels, 0, out=pixels), _BRIGHTEST, out=pixels)

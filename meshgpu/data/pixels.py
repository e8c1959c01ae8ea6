"""Pictures as callers and decoders give them, as (H, W, 4) uint8, and resizing those."""

from typing import Any

import numpy as np

from meshgpu.errors import SetupError, UsageError
from meshgpu.geometry.arrays import Array, linear_to_srgb, srgb_to_linear

_CHANNELS = {1: [0, 0, 0], 2: [0, 0, 0, 1], 3: [0, 1, 2], 4: [0, 1, 2, 3]}
_BAND_TEXELS = 1 << 16


def pillow() -> Any:
    """`PIL.Image`, which a frozen game may have left out."""
    try:
        import PIL.Image
    except ImportError:
        raise SetupError("Pillow is needed to decode or scale an image; keep PIL in a frozen game") from None
    return PIL.Image


def rgba_pixels(picture: Any) -> Array:
    """From a Pillow image, or a uint8 array of grey, grey and alpha, RGB or RGBA. RGBA is not copied."""
    pixels = _from_pillow(picture) if hasattr(picture, "getbands") else np.asarray(picture)
    given, pixels = pixels.shape, pixels[..., None] if pixels.ndim == 2 else pixels
    if pixels.dtype != np.uint8 or pixels.ndim != 3 or pixels.shape[2] not in _CHANNELS or not pixels.size:
        wanted = "a Pillow image, or uint8 pixels of the shape (H, W), (H, W, 3) or (H, W, 4)"
        raise UsageError(f"an image needs {wanted}, not {given} {pixels.dtype}")
    if pixels.shape[2] == 4:
        return np.ascontiguousarray(pixels)
    channels = _CHANNELS[pixels.shape[2]]
    rgba = np.full((*pixels.shape[:2], 4), 255, np.uint8)
    rgba[..., : len(channels)] = pixels[..., channels]
    return rgba


def resized(pixels: Array, size: tuple[int, int], is_srgb: bool) -> Array:
    """Averages light, and not its encoding. A band at a time: Pillow would lose the colours where alpha is 0."""
    bands = []
    for channel in range(4):
        is_encoded, band = is_srgb and channel < 3, pixels[..., channel]
        values = srgb_to_linear(np.arange(256) / 255).take(band) if is_encoded else np.ascontiguousarray(band)
        small = np.asarray(pillow().fromarray(values).resize(size, pillow().Resampling.BOX))
        bands.append((255 * linear_to_srgb(small) + 0.5).astype(np.uint8) if is_encoded else small)
    return np.stack(bands, axis=2)


def with_normal_z(pixels: Array) -> Array:
    """A copy of a normal map whose blue is worked out from its red and green."""
    x, y = np.indices((256, 256), np.float32) / 127.5 - 1
    blues = (np.sqrt(np.maximum(1 - x * x - y * y, 0)) * 127.5 + 128).astype(np.uint8)
    result = pixels.copy()
    result[..., 2] = blues[pixels[..., 0], pixels[..., 1]]
    return result


def _from_pillow(picture: Any) -> Array:
    width, height = picture.size
    if picture.mode[0] in "IF":  # Pillow would clip deep greys to 255 instead of scaling them
        grey = np.nan_to_num(np.asarray(picture, np.float32)) * (255 if picture.mode == "F" else 1 / 257)
        return grey.clip(0, 255).round().astype(np.uint8)
    # A band at a time, since Pillow makes three copies on the way to an array.
    pixels, rows = np.empty((height, width, 4), np.uint8), max(_BAND_TEXELS // max(width, 1), 1)
    for top in range(0, height, rows):
        pixels[top : top + rows] = picture.crop((0, top, width, min(top + rows, height))).convert("RGBA")
    return pixels

"""Pictures as callers and decoders give them, as (H, W, 4) uint8, and resizing those."""

from typing import Any

import numpy as np

from meshgpu.errors import UsageError
from meshgpu.geometry.arrays import Array, linear_to_srgb, srgb_to_linear

_CHANNELS = {1: [0, 0, 0], 2: [0, 0, 0, 1], 3: [0, 1, 2], 4: [0, 1, 2, 3]}


def rgba_pixels(picture: Any) -> Array:
    """From a Pillow image, or a uint8 array of grey, grey and alpha, RGB or RGBA. RGBA is not copied."""
    pixels = np.asarray(_from_pillow(picture) if hasattr(picture, "getbands") else picture)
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
    import PIL.Image

    bands = []
    for channel in range(4):
        is_encoded, band = is_srgb and channel < 3, pixels[..., channel]
        values = srgb_to_linear(np.arange(256) / 255).take(band) if is_encoded else np.ascontiguousarray(band)
        small = np.asarray(PIL.Image.fromarray(values).resize(size, PIL.Image.Resampling.BOX))
        bands.append((255 * linear_to_srgb(small) + 0.5).astype(np.uint8) if is_encoded else small)
    return np.stack(bands, axis=2)


def _from_pillow(picture: Any) -> Any:
    if picture.mode[0] not in "IF":
        return picture if picture.mode == "RGBA" else picture.convert("RGBA")
    # Pillow would clip deep greys to 255 instead of scaling them.
    grey = np.nan_to_num(np.asarray(picture, np.float32)) * (255 if picture.mode == "F" else 1 / 257)
    return grey.clip(0, 255).round().astype(np.uint8)

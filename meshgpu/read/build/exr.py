"""OpenEXR pictures, through the extra `exr`."""

import io

import numpy as np

from meshgpu.errors import DamagedFileError, SetupError, UnsupportedFileError
from meshgpu.geometry.arrays import Array
from meshgpu.read.files.limits import Budget, enforce

MAGIC = b"\x76\x2f\x31\x01"


def read_exr(content: Array, budget: Budget) -> Array:
    """(H, W, 3) or (H, W, 1) floats, top row first: the first layer that has colour or brightness."""
    try:
        import OpenEXR
    except ImportError:
        raise SetupError("it is an OpenEXR file; install the extra: pip install 'meshgpu[exr]'") from None
    stream = content.tobytes()
    try:
        header = OpenEXR.File(io.BytesIO(stream), header_only=True).header()
        low, high = np.array(header["dataWindow"], np.int64).tolist()
        pixels = (high[0] - low[0] + 1) * (high[1] - low[1] + 1)
        enforce(budget.limits, "image_pixels", pixels, "pixels")
        budget.spend(4 * len(header["channels"]) * pixels)
        channels = OpenEXR.File(io.BytesIO(stream), separate_channels=True).channels()
    except (RuntimeError, ValueError, IndexError, KeyError) as error:
        raise DamagedFileError(f"it is damaged or cut short ({error})") from None
    for layer in sorted({name[: name.rfind(".") + 1] for name in channels}):
        for names in ("RGB", "Y"):
            if all(layer + name in channels for name in names):
                return np.stack([channels[layer + name].pixels for name in names], axis=2).astype(np.float32)
    raise UnsupportedFileError(f"it has no colour, only the channels {', '.join(channels)}")

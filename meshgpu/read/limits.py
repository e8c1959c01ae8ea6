"""Where pickles of version 0.1.0 look for this."""

from meshgpu.read.files.limits import Limits

__all__ = ["Limits"]

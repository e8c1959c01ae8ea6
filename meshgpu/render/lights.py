"""Where pickles of version 0.1.0 look for these."""

from meshgpu.data.lights import DirectionalLight, PointLight, SpotLight
from meshgpu.render.shading.lights import Lighting

__all__ = ["DirectionalLight", "Lighting", "PointLight", "SpotLight"]

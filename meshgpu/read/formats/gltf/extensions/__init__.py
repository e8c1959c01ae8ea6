"""glTF's material extensions: a module for each, and the one list of them."""

from meshgpu.read.formats.gltf.extensions import (
    anisotropy,
    clearcoat,
    ior,
    iridescence,
    sheen,
    specular,
    specular_glossiness,
    transmission,
    volume,
)

MATERIAL_EXTENSIONS = {
    module.NAME: module.apply
    for module in (specular_glossiness, ior, specular, transmission, volume, clearcoat, sheen, iridescence, anisotropy)
}
"""Each takes its JSON and the material, sets the factors, and returns the JSON of its textures by slot."""

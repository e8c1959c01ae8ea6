"""A `Scene` to a `ModelData`: repairs, flattening, materials and images."""

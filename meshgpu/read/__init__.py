"""Files to `ModelData`. Knows no GL."""

"""`ModelData` to GL objects. Knows no files."""

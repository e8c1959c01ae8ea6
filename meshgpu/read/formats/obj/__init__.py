"""OBJ, with its MTL files."""

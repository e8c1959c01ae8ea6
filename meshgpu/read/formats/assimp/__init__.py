"""Every other format, through Assimp's C interface."""

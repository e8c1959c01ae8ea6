"""How surfaces look: programs, their defines and blocks, lights and shaders."""

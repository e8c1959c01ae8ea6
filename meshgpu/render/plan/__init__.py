"""The steps from a frame's draws to its calls, over arrays: gather, cull, sort, merge. Knows no GL."""

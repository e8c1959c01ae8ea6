"""Draws models: the renderer, its draw lists and its shaders."""

"""Runs native importers in a worker process, where a crash or a hang costs one load."""

"""Clips of one file on the nodes of another."""

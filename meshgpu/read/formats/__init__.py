"""Bytes to a `Scene`: a module or folder for each format, all listed in table.py."""

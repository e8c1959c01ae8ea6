"""Stands for all readers but that of baked files. A build that excludes this module leaves them out."""

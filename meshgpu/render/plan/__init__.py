"""What to draw, and in which order: culling, sorting and lists of calls. Knows no GL."""

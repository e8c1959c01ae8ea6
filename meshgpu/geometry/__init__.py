"""Functions over plain arrays. Knows no models, files or GL."""

"""Models kept ready to use: the baked format and the cache."""

"""glTF 2.0, read directly."""

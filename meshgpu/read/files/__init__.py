"""Getting bytes: sources, archives, references, text encodings and limits."""

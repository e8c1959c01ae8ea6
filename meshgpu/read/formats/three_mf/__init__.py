"""3MF, through lib3mf."""

"""Arrays, seeds, processes, and files that are written whole."""

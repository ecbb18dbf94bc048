"""Turning a path or URL into tables of unparsed cells: sources, archives, encodings, formats."""

"""A name in, tables of raw cells out: sources, archives, encodings and formats."""

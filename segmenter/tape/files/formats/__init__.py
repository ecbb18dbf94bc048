"""Readers that present each file format as a table of unparsed cells."""

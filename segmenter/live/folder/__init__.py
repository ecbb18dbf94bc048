"""The files that a watch keeps in its output folder."""

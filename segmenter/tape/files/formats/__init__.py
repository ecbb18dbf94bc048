"""Each format as a table of raw cells."""

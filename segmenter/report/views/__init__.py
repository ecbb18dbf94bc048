"""The data behind each view of the explorer and the report, read from a stored result on demand."""

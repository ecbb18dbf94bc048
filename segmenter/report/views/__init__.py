"""What a view shows, read from a stored result on demand."""

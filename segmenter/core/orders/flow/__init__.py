"""Orders that show only as one side coming faster than usual."""

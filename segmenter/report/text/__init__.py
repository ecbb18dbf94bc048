"""A result in words and plain tables."""

"""Which tracks are worth following, and which path each takes through the slices."""

"""Settings, job files and their checks."""

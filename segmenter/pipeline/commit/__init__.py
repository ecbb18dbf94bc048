"""Step 5: the small tables, and the manifest that makes them the result."""

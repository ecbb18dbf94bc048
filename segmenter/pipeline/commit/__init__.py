"""Step 5: writing the small tables, and the manifest that makes a run's files the result."""

"""Step 1: new and changed files go into the trade store."""

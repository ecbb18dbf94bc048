"""Step 1: parsing new and changed files into the trade store."""

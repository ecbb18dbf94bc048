"""What every other folder builds on: errors, the tables' columns, URLs and the version."""

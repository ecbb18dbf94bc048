"""Locking a result folder for one run, and committing the run's files to it."""

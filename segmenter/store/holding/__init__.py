"""Holding a result folder for one run, and committing to it."""

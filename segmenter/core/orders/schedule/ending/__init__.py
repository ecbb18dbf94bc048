"""Turning a schedule's track that has ended into listed orders."""

"""Judging lists of orders against the truth."""

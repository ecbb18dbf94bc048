"""Cutting a series into patches: the paper's tests, and `optimal`."""

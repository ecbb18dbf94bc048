"""Compiling with numba, and caching the machine code on disk.

A kernel is a compiled function that Python calls. A helper is one that only compiled code calls.
"""

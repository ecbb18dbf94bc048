"""Layouts, which say what each column of a venue's files holds, and matching them to tables.

What a column holds, such as `size` or `buyer`, is its *role*. The way in which rows say who traded
with whom is the tape's *shape*.
"""

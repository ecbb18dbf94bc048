"""Merging the rows of many files into one ordered tape, without duplicates or cancelled trades."""

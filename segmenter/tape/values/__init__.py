"""Cells in, typed rows out: numbers, dates, clocks and codes."""

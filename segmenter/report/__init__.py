"""Summaries, charts, the HTML page and exports, all from a stored result."""

"""Vega-Lite specifications, which the page and notebooks share."""

"""Inventory series, patch statistics, comparisons and impact: pure functions on frames."""

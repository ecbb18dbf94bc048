"""Grouping a symbol's trades into each member's slices, with the market's state at each slice."""

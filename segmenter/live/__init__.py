"""Watching a live feed: running the same detector as `run`, and alerting on orders in progress."""

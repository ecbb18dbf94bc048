"""Naming orders while they run: from a feed, through the detector of a run, to alerts."""

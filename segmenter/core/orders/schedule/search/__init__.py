"""The search for schedules: starting tracks, and finding each one's path through the slices."""

"""Schedules: orders that an execution algorithm works at a regular pace or in regular sizes.

- A track is a candidate schedule, and its path is the sequence of slices that it explains.
- The step is the schedule's period, and a beat is a time at which a slice is due.
- The spread is the scale of the timing errors. A clock is a schedule with a very small spread.
- The level is the pace and size expected of the next slice, which may drift.
- Clutter is the rate of the member's other slices that could be mistaken for the schedule's.
"""

"""The likelihood of a sequence of slices under a schedule, and fitting the schedule to them."""

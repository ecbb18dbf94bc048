"""How likely some slices are as one schedule, and the schedule that makes them likeliest."""

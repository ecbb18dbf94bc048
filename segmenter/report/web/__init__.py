"""One page, saved as report.html or served by the explorer."""

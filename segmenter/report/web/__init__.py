"""The web page of a result, which is saved as report.html or served by the explorer."""

"""Processing a history one period (range of days) at a time, passing state to the next."""

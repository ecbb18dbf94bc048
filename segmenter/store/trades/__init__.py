"""The trade store: parsed rows, so that no input is parsed twice."""

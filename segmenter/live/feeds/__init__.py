"""Sources of live trades. A feed's only job is to yield batches of trades."""
